// The map of a safety study. `publish/safety_map.py` makes the data.
urbanevac.drawSafety = (map, data) => {
  const { card, colours } = urbanevac;
  const base = new urbanevac.Base(map, data);
  const backdrop = (shapes, fillColor) => shapes.forEach((shape) =>
    L.polygon(base.shape(shape), { stroke: false, fillColor, fillOpacity: 1, interactive: false })
      .addTo(map));
  backdrop(data.shelters, "#bfe3c6");
  for (const line of data.ways.flatMap((table) => base.streets(table))) {
    line.setStyle({ lineCap: "butt" });
  }
  backdrop(data.buildings, colours.neutral);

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
    const pane = lines ? "overlayPane" : "flows";
    const shape = marks.kind === "area"
      ? L.polygon(base.shape(parts), { ...style, stroke: false, fillOpacity: marks.opacity })
      : L.polyline(base.shape(parts), { ...style, weight: marks.pixels, lineCap: "butt", pane });
    if (lines) byKey.set(marks.keys[row], [shape.bindPopup(() => card(...lines)), choice.id]);
    return shape;
  }));

  for (const choice of data.groups.flatMap((group) => group.choices)) {
    choice.layer = L.layerGroup(
      choice.marks.map((marks) => (marks.centres ? discs(marks) : shapes(marks, choice))));
  }
  const turnOn = base.panel([...data.groups, { title: "More", choices: [base.tileChoice()] }]);

  // The page's tables lead to their places.
  for (const button of document.querySelectorAll("[data-show]")) {
    button.addEventListener("click", () => {
      const [shape, choice] = byKey.get(button.dataset.show);
      turnOn(choice);
      if (base.pixelsPerMetre() < 2) base.goTo(shape.getBounds(), 40);
      else base.reveal(shape.getBounds());
      shape.openPopup();
    });
  }
};
