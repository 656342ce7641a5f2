// Lets users add folium's popups, markers and icons to a map that loads nothing from the network.

// Of jQuery, folium needs only this: to parse a popup, and to wait for the page.
window.$ ??= (source) => {
  if (typeof source !== "string") return { ready: (call) => setTimeout(call) };
  return urbanevac.element("div", { innerHTML: source }).children;
};

// Leaflet would put a folder in front of the images that are inlined in its options.
L.Icon.Default.prototype._getIconUrl = L.Icon.prototype._getIconUrl;

// `folium.Icon` needs fonts that are not here, so it becomes the plain marker.
L.AwesomeMarkers ??= { icon: () => new L.Icon.Default() };
