// The map of a safety study. `publish/safety_map.py` makes the data.
urbanevac.drawSafety = (map, data) => {
  const { card, colours } = urbanevac;
  const base = new urbanevac.Base(map, data);
  const backdrop = { stroke: false, fillOpacity: 1, interactive: false };
  for (const shape of data.shelters) L.polygon(base.shape(shape), { ...backdrop, fillColor: "#bfe3c6" }).addTo(map);
  for (const table of data.ways) base.streets(table).forEach((line) => line.setStyle({ lineCap: "butt" }));
  for (const shape of data.buildings) L.polygon(base.shape(shape), { ...backdrop, fillColor: colours.neutral }).addTo(map);

  // Painted, because a snapshot can hold tens of thousands.
  const discs = ({ centres, colour, radius, hollow }) => {
    const places = base.points(centres);
    return new urbanevac.Painting(base, "marks", (context, toPixel, scale) => {
      const size = Math.max(hollow ? 7 : 1.2, radius * scale);
      Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: 2.5 });
      for (const place of places) {
        const { x, y } = toPixel(place);
        context.beginPath();
        context.arc(x, y, size, 0, 2 * Math.PI);
        hollow ? context.stroke() : context.fill();
      }
    });
  };

  const byKey = new Map();
  const shapes = (marks, choice) => L.layerGroup(marks.shape.map((parts, row) => {
    const lines = marks.cards?.[row], style = { color: marks.colour, interactive: Boolean(lines) };
    const shape = marks.kind === "area"
      ? L.polygon(base.shape(parts), { ...style, stroke: false, fillOpacity: marks.opacity })
      : L.polyline(base.shape(parts), { ...style, weight: marks.pixels, lineCap: "butt", pane: lines ? "overlayPane" : "flows" });
    if (lines) byKey.set(marks.keys?.[row], [shape.bindPopup(() => card(...lines)), choice.id]);
    return shape;
  }));

  for (const choice of data.groups.flatMap((group) => group.choices)) {
    choice.layer = L.layerGroup(choice.marks.map((marks) => (marks.centres ? discs(marks) : shapes(marks, choice))));
  }
  const turnOn = base.panel([...data.groups, { title: "More", choices: [base.tileChoice()] }]);

  // The page's tables lead to their places.
  for (const button of document.querySelectorAll("[data-show]")) {
    button.addEventListener("click", () => {
      const [shape, choice] = byKey.get(button.dataset.show);
      turnOn(choice);
      if (!map.getBounds().contains(shape.getBounds()) || base.pixelsPerMetre() < 2) base.goTo(shape.getBounds(), 40);
      shape.openPopup();
    });
  }
};
