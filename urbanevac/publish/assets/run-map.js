// The planner's map of one run. `publish/run_map.py` makes the data.
urbanevac.drawRun = (map, data) => {
  const { card, classes, colours, count, duration } = urbanevac;
  const { origins, shelters, streets, routes, density, hotSpots } = data;
  const base = new urbanevac.Base(map, data);
  const rows = (table) => table.shape.map((_, row) => row);
  const shelterName = (row) => shelters.name[row] || shelters.id[row];
  const shelterColour = (row) => colours.distinct[row % colours.distinct.length];
  const leftOut = (row) => Object.keys(data.leftOut).filter((status) => origins[status][row]);
  const popup = (place, ...lines) => L.popup().setLatLng(place).setContent(card(...lines)).openOn(map);

  const shelterShapes = rows(shelters).map((row) =>
    base.feature(shelters.shape[row], shelters.is_area[row], { color: colours.safe, weight: 1.5, fillColor: "#bfe3c6", fillOpacity: 0.8, radius: 8 })
      .on("click", () => showShelter(row)));
  shelterShapes.forEach((shape, row) => shelters.is_area[row] && shape.addTo(map));
  const streetLines = base.streets(streets, (row, place) =>
    popup(place, streets.name[row] || streets.road[row], `${streets.width[row]} m wide`,
      `Reliability ${(100 * streets.reliability[row]).toFixed(1)} %`, `${count(streets.people[row])} people pass`));
  const originShapes = rows(origins).map((row) =>
    base.feature(origins.shape[row], origins.is_area[row], {
      color: "#fff", weight: 0.4, radius: 3.5, fillOpacity: origins.outdoors[row] && origins.is_area[row] ? 0.25 : 1,
    }).on("click", (event) => showOrigin(row, event.latlng)).addTo(map));
  shelterShapes.forEach((shape, row) => shelters.is_area[row] || shape.addTo(map));

  const labelPlaces = base.points(shelters.label);
  const fill = (row) => (shelters.capacity[row] ? ` · ${Math.floor((100 * shelters.arrived[row]) / shelters.capacity[row])} %` : "");
  const busiest = rows(shelters).sort((a, b) => shelters.arrived[b] - shelters.arrived[a]).slice(0, 150);
  base.labels(busiest.map((row) => labelPlaces[row]), busiest.map((row) => shelterName(row) + fill(row)));

  const chosenRoute = L.layerGroup().addTo(map);
  map.on("popupclose", () => chosenRoute.clearLayers());

  function showOrigin(row, place) {
    const parties = routes.origin.flatMap((origin, party) => (origin === row ? [party] : []));
    const byShelter = Map.groupBy(parties.filter((party) => routes.placed[party]), (party) => routes.destination[party]);
    const ways = [...byShelter].map(([shelter, own]) => {
      const people = own.reduce((sum, party) => sum + routes.people[party], 0);
      const mean = (column) => own.reduce((sum, party) => sum + routes.people[party] * column[party], 0) / people;
      return `${count(people)} to ${shelterName(shelter)}: ${count(mean(routes.length_m))} m, ${duration(mean(routes.time_s))} without queues`;
    });
    popup(place, origins.name[row] || origins.id[row], `${count(origins.people[row])} people`, ...ways,
      ...leftOut(row).map((status) => `${count(origins[status][row])} ${data.leftOut[status]}`),
      origins.last_arrival_s[row] !== null && `The last arrives at ${duration(origins.last_arrival_s[row])}`,
      origins.collapse_p[row] > 0 && `Chance of collapse ${(100 * origins.collapse_p[row]).toFixed(1)} %`);
    const lines = parties.map((party) => base.route(routes, routes.step[party]));
    for (const [color, weight] of [["#fff", 8], ["#d6007a", 4]]) {
      L.polyline(lines, { color, weight: parties.length > 5 ? weight / 3 : weight, pane: "marks", interactive: false }).addTo(chosenRoute);
    }
  }

  function showShelter(row) {
    const capacity = shelters.capacity[row];
    popup(labelPlaces[row], shelterName(row),
      `${count(shelters.arrived[row])} arrive; ${capacity === null ? "no limit" : `${count(capacity)} places`}`,
      shelters.last_arrival_s[row] !== null && `The last arrives at ${duration(shelters.last_arrival_s[row])}`);
  }

  function showHotSpot(row) {
    const place = base.shape(hotSpots.shape[row])[0][0];
    base.goTo(L.latLngBounds([place]), 40);
    popup(place, hotSpots.place[row], `Up to ${hotSpots.peak[row].toFixed(1)} people/m²`, `Crowded for ${duration(hotSpots.duration_s[row])}`);
  }

  const paintOrigins = (colourOf) => () => originShapes.forEach((shape, row) => shape.setStyle({ fillColor: colourOf(row) || colours.neutral }));
  const paintStreets = (colourOf) => () => streetLines.forEach((line, row) => line.setStyle({ color: colourOf(row) }));
  const latest = origins.last_arrival_s.reduce((a, b) => Math.max(a, b), 0);
  const timeStep = [10, 30, 60, 120, 180, 300, 600, 900, 1800].find((step) => 6 * step >= latest) || 3600;
  const times = classes([1, 2, 3, 4].map((n) => n * timeStep), colours.blues, duration);
  const percent = (share) => `${Math.round(1000 * share) / 10} %`;
  const collapse = classes([0.005, 0.02, 0.1, 0.3], colours.reds, percent);
  const reliability = classes([0.5, 0.75, 0.9, 0.98], ["#4d004b", "#88419d", "#8c96c6", "#bfd3e6", "#fff"], percent);
  const anyLeftOut = Object.keys(data.leftOut).length > 0;

  const mostFlow = data.flows.at(-1)?.people || 1;
  const flowWeight = (people) => 0.6 + 5.5 * Math.sqrt(people / mostFlow);
  const flows = L.layerGroup(data.flows.map(({ people, shape }) =>
    L.polyline(base.shape(shape), { color: "#22303c", opacity: 0.8, weight: flowWeight(people), pane: "flows", interactive: false })));
  const flowKey = [mostFlow / 16, mostFlow / 4, mostFlow].filter((people) => people >= 1)
    .map((people) => ["#22303c", `${count(people)} to ${count(2 * people - 1)} people`, flowWeight(people)]);

  function densityChoice() {
    const centres = base.points(density.centres), { limits } = density;
    const layer = new urbanevac.Painting(base, "density", (context, toPixel, scale) => {
      const side = Math.max(1.5, 1.05 * density.size * scale);
      colours.reds.forEach((colour, rank) => {
        context.fillStyle = colour;
        centres.forEach((centre, cell) => {
          if (density.level[cell] !== rank + 1) return;
          const { x, y } = toPixel(centre);
          context.fillRect(x - side / 2, y - side / 2, side, side);
        });
      });
    });
    const key = colours.reds.map((colour, rank) =>
      [colour, `${"BCDEF"[rank]}: ${limits[rank + 1] ? `${limits[rank]} to ${limits[rank + 1]}` : `over ${limits[rank]}`} people/m²`]);
    return { id: "density", label: "Highest density (Fruin level)", layer, key };
  }

  const turnOn = base.panel([
    { title: "People by", oneOf: true, choices: [
      { label: "Shelter", on: true,
        apply: paintOrigins((row) => (origins.shelter[row] >= 0 ? shelterColour(origins.shelter[row]) : leftOut(row).length && "#000")),
        key: [...busiest.slice(0, 10).filter((row) => shelters.arrived[row]).map((row) => [shelterColour(row), shelterName(row)]), ...(anyLeftOut ? [["#000", "No shelter"]] : [])] },
      { label: "Time to safety", key: times.key,
        apply: paintOrigins((row) => origins.last_arrival_s[row] !== null && times.colour(origins.last_arrival_s[row])) },
      { label: "Chance of collapse", key: collapse.key,
        apply: paintOrigins((row) => origins.collapse_p[row] !== null && collapse.colour(origins.collapse_p[row])) },
      { id: "leftOut", label: "Left out", key: [[colours.alarm, "Some are not sheltered"], [colours.neutral, "All are"]],
        apply: paintOrigins((row) => leftOut(row).length && colours.alarm) },
    ] },
    { title: "Streets", oneOf: true, choices: [
      { label: "Routes", on: true, layer: flows, key: flowKey, apply: paintStreets(() => "#fff") },
      { label: "Reliability", key: reliability.key, apply: paintStreets((row) => reliability.colour(streets.reliability[row])) },
      { id: "plain", label: "Plain", apply: paintStreets(() => "#fff") },
    ] },
    { title: "More", choices: [density && densityChoice(), base.tileChoice()] },
  ]);

  // The page's findings and tables lead to their places.
  for (const button of document.querySelectorAll("[data-show]")) {
    button.addEventListener("click", () => {
      const what = button.dataset.show, row = Number(button.dataset.row);
      if (what === "shelter") {
        base.goTo(shelterShapes[row].getBounds());
        showShelter(row);
      } else if (what === "hotSpot") {
        if (density) ["density", "plain"].forEach(turnOn);
        showHotSpot(row);
      } else {
        const affected = rows(origins).filter((one) => origins[what][one]);
        const worst = affected.reduce((a, b) => (origins[what][b] > origins[what][a] ? b : a));
        turnOn("leftOut");
        base.goTo(affected.reduce((bounds, one) => bounds.extend(originShapes[one].getBounds()), L.latLngBounds([])));
        showOrigin(worst, originShapes[worst].getBounds().getCenter());
      }
    });
  }
};
