// What all of urbanevac's maps share. Users' text is only ever set as text, never as HTML.
var urbanevac = window.urbanevac || {};

// Paul Tol's muted scheme and ColorBrewer's sequences: all safe for colour-blind readers.
urbanevac.colours = {
  distinct: ["#332288", "#88ccee", "#44aa99", "#117733", "#999933", "#ddcc77", "#cc6677", "#882255", "#aa4499", "#ee8866"],
  blues: ["#c7e9b4", "#7fcdbb", "#41b6c4", "#2c7fb8", "#253494"],
  reds: ["#ffe9a8", "#fecc5c", "#fd8d3c", "#f03b20", "#99001f"],
  neutral: "#cfcbc4",
  alarm: "#b3261e",
  safe: "#1b7f4d",
};

urbanevac.element = (tag, properties = {}, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

urbanevac.card = (...lines) =>
  urbanevac.element("div", { className: "ue-card" }, ...lines.filter(Boolean).map((line) => urbanevac.element("p", {}, line)));

urbanevac.count = (number) => Math.round(number).toLocaleString("en");

urbanevac.duration = (seconds) => {
  const minutes = Math.floor(Math.round(seconds) / 60), rest = Math.round(seconds) % 60;
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return [minutes && `${minutes} min`, (rest || !minutes) && `${rest} s`].filter(Boolean).join(" ");
};

/** Colours by class, with the legend rows that go with them. */
urbanevac.classes = (limits, colours, write) => ({
  colour: (value) => colours[limits.filter((limit) => value > limit).length],
  key: colours.map((colour, rank) => [
    colour,
    rank === 0 ? `up to ${write(limits[0])}` : rank < limits.length ? `${write(limits[rank - 1])} to ${write(limits[rank])}` : `over ${write(limits[rank - 1])}`,
  ]),
});

/** A canvas over the map, repainted by `paint(context, toPixel, pixelsPerMetre)`. */
urbanevac.Painting = L.Layer.extend({
  initialize(base, pane, paint) {
    Object.assign(this, { base, pane, paint });
  },
  onAdd(map) {
    this.canvas = L.DomUtil.create("canvas", "ue-canvas leaflet-zoom-hide", map.getPane(this.pane));
    this.canvas.style.position = "absolute";
    map.on("moveend resize", this.redraw, this);
    this.redraw();
  },
  onRemove(map) {
    this.canvas.remove();
    map.off("moveend resize", this.redraw, this);
  },
  redraw() {
    const map = this._map;
    if (!map) return;
    const size = map.getSize(), ratio = window.devicePixelRatio || 1;
    L.DomUtil.setPosition(this.canvas, map.containerPointToLayerPoint([0, 0]));
    Object.assign(this.canvas, { width: size.x * ratio, height: size.y * ratio });
    Object.assign(this.canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    const context = this.canvas.getContext("2d"), corner = map.getPixelBounds().min;
    context.scale(ratio, ratio);
    this.paint(context, (place) => map.project(place).subtract(corner), this.base.pixelsPerMetre());
  },
});

/** The district as a backdrop, with a panel of layers. */
urbanevac.Base = class {
  constructor(map, data) {
    Object.assign(this, { map, data });
    this.view = L.latLngBounds(this.points(data.view));
    map.setMinZoom(data.isLocal ? -8 : 8).setMaxZoom(data.isLocal ? 8 : 22);
    map.fitBounds(this.view, { animate: false, padding: [16, 16] });
    map.attributionControl.setPrefix("Leaflet");
    if (data.credit) map.attributionControl.addAttribution(urbanevac.element("p", {}, data.credit).innerHTML);
    L.control.scale({ imperial: false }).addTo(map);
    // One canvas takes the clicks. Those below and above it only show.
    for (const [name, zIndex] of Object.entries({ scenery: 300, flows: 410, density: 420, marks: 430 })) {
      Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" });
    }
    for (const [name, fillColor] of Object.entries({ plazas: "#fff", water: "#b9d7ea", obstacles: "#9aa39a" })) {
      for (const shape of data[name]) {
        L.polygon(this.shape(shape), { pane: "scenery", stroke: false, fillColor, fillOpacity: 1, interactive: false }).addTo(map);
      }
    }
  }

  points(packed) {
    const { origin, unit } = this.data, places = [];
    for (let i = 0, x = 0, y = 0; i < packed.length; i += 2) {
      x += packed[i];
      y += packed[i + 1];
      places.push(L.latLng(origin[1] + y * unit, origin[0] + x * unit));
    }
    return places;
  }

  shape(parts) {
    return parts.map((part) => this.points(part));
  }

  /** A polygon, or dots for a point feature. */
  feature(parts, isArea, style) {
    const shape = this.shape(parts);
    return isArea ? L.polygon(shape, style) : L.featureGroup(shape.flat().map((place) => L.circleMarker(place, style)));
  }

  pixelsPerMetre() {
    const scale = this.map.options.crs.scale(this.map.getZoom());
    return this.data.isLocal ? scale : scale / (40075017 * Math.cos((this.view.getCenter().lat * Math.PI) / 180));
  }

  /** Streets at their true width, in the colour that `colourOf(row)` gives. */
  streets(table, onClick) {
    const lines = table.shape.map((shape, row) => {
      const line = L.polyline(this.shape(shape), { color: "#fff", lineCap: "round", interactive: Boolean(onClick) });
      return onClick ? line.on("click", (event) => onClick(row, event.latlng)) : line;
    });
    const resize = () => {
      const scale = this.pixelsPerMetre();
      lines.forEach((line, row) => line.setStyle({ weight: Math.max(1.2, table.width[row] * scale) }));
    };
    resize();
    this.map.on("zoomend", resize);
    lines.forEach((line) => line.addTo(this.map));
    return lines;
  }

  /** The line of one route, from the shared steps that `map_data.route_forest` makes. */
  route(routes, firstStep) {
    routes.places ??= this.points(routes.nodes);
    const line = [];
    for (let step = firstStep; step >= 0; step = routes.following[step]) line.push(routes.places[routes.node[step]]);
    return line;
  }

  goTo(bounds, reach = 60) {
    const { map } = this, centre = bounds.getCenter();
    const around = this.data.isLocal
      ? L.latLngBounds([centre.lat - reach / 4, centre.lng - reach / 4], [centre.lat + reach / 4, centre.lng + reach / 4])
      : centre.toBounds(4 * reach);
    map.fitBounds(around.extend(bounds), { animate: false, padding: [30, 30] });
    map.getContainer().scrollIntoView({ block: "nearest" });
  }

  /** Names that show only where they do not cover each other. Earlier ones win. */
  labels(places, texts) {
    const labels = places.map((place, row) =>
      L.tooltip({ permanent: true, direction: "top", className: "ue-label", opacity: 1, offset: [0, -2] })
        .setLatLng(place).setContent(urbanevac.element("span", {}, texts[row])).addTo(this.map));
    const thin = () => {
      const shown = [];
      for (const label of labels) {
        const box = label.getElement().getBoundingClientRect();
        const covers = shown.some((o) => box.left < o.right && o.left < box.right && box.top < o.bottom && o.top < box.bottom);
        label.getElement().style.visibility = covers ? "hidden" : "";
        if (!covers) shown.push(box);
      }
    };
    this.map.on("zoomend", () => requestAnimationFrame(thin));
    thin();
  }

  /** Tile servers refuse pages opened from disk, so tiles are never on at first. */
  tileChoice() {
    const tiles = L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", {
      maxNativeZoom: 19, maxZoom: 22, attribution: "© OpenStreetMap contributors",
    });
    return !this.data.isLocal && { label: "Online base map", layer: tiles };
  }

  /**
   * Add the panel. A group is {title, oneOf, choices}; a choice is {id, label, on, key} with a
   * `layer` to show or an `apply` to call. Returns a function that turns a choice on by its id.
   */
  panel(groups) {
    const { element } = urbanevac, inputs = {}, updates = [];
    const panel = element("details", { className: "ue-panel", open: this.map.getSize().x > 600 }, element("summary", {}, "Layers"));
    for (const { title, oneOf, choices } of groups) {
      const set = element("fieldset", {}, element("legend", {}, title));
      for (const choice of choices.filter(Boolean)) {
        const input = element("input", { type: oneOf ? "radio" : "checkbox", name: `${L.stamp(this.map)} ${title}`, checked: Boolean(choice.on) });
        const key = element("div", { className: "ue-key" }, ...(choice.key || []).map(([colour, text, height]) => {
          const swatch = element("i");
          Object.assign(swatch.style, { background: colour, height: height && `${height}px` });
          return element("div", {}, swatch, text);
        }));
        let wasOn = false;
        updates.push(() => {
          key.hidden = !input.checked;
          if (input.checked === wasOn) return;
          wasOn = input.checked;
          if (choice.layer) input.checked ? choice.layer.addTo(this.map) : choice.layer.remove();
          if (input.checked) choice.apply?.();
        });
        inputs[choice.id] = input;
        set.append(element("label", {}, input, choice.label), key);
      }
      if (set.children.length > 1) panel.append(set);
    }
    const update = () => updates.forEach((one) => one());
    panel.addEventListener("change", update);
    L.DomEvent.disableClickPropagation(panel).disableScrollPropagation(panel);
    Object.assign(L.control({ position: "topright" }), { onAdd: () => panel }).addTo(this.map);
    update();
    return (id) => {
      inputs[id].checked = true;
      update();
    };
  }
};
