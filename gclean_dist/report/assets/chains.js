// The panels of a sampled run: the chains' health, and a source's corner plot.

const chainColour = (draw) => ["residual", "model", "known", "faint"][(draw % facts.corners.chains) % 4];

function drawChains() {
  const [count, all] = [facts.corners.chains, Array.from(chains.counts)];
  const [low, high] = extent(all, [0, 1]);
  const up = { range: [low - 1 - (high - low) / 8, high + 1 + (high - low) / 8], title: "Sources" };
  const counts = axes(byId("counts"), { range: [0, all.length - 1], title: "Draw" }, up);
  for (let chain = 0; chain < count; chain++) {
    const points = all.map((value, draw) => [counts.x(draw), counts.y(value)]);
    stroke(counts.pen, points.filter((_, draw) => draw % count === chain), chainColour(chain), 1.5);
  }
  const worst = Math.min(4, extent([...windows.Rhat, 1.4])[1]);
  const { pen, x, y } = axes(byId("agreement"), frequencyAxis(), { range: [0.95, worst * 1.05], title: "R-hat" });
  windows.Rhat.forEach((value, i) => {
    const ends = [Math.max(windows.LowFrequency[i], facts.band[0]), Math.min(windows.HighFrequency[i], facts.band[1])];
    pen.fillStyle = colour(windows.ChainsAgree[i] ? "residual" : "flagged");
    dot(pen, [x((ends[0] + ends[1]) * 500), y(Math.min(value, worst))], 2.6);
  });
}

function drawCorner(row) {
  const { shown, draws, levels, reach, absent } = facts.corners;
  const at = (draw, i) => chains.offsets[(row * draws + draw) * shown.length + i];
  const present = Array.from({ length: draws }, (_, draw) => draw).filter((draw) => at(draw, 0) !== absent);
  const { pen, width, height } = blank(byId("corner"));
  const [across, down] = [(width - 24) / shown.length, (height - 24) / shown.length];
  shown.forEach(([, name], i) => {
    label(pen, name, 24 + (i + 0.5) * across, height - 10);
    if (i) label(pen, name, 10, (i + 0.5) * down);
    for (let j = 0; j <= i; j++) {
      const x = (step) => 24 + j * across + (step / levels) * (across - 6);
      const y = (step) => (i + 1) * down - 3 - (step / levels) * (down - 6);
      stroke(pen, [[0, 0], [0, levels], [levels, levels], [levels, 0], [0, 0]].map(([a, b]) => [x(a), y(b)]), "rule");
      stroke(pen, [[x(levels / 2), y(0)], [x(levels / 2), y(levels)]], "rule");
      if (j < i) {
        for (const draw of present) {
          pen.fillStyle = colour(chainColour(draw));
          dot(pen, [x(at(draw, j) + 0.5), y(at(draw, i) + 0.5)], 1.3);
        }
        continue;
      }
      const bars = new Array(levels / 4).fill(0);
      for (const draw of present) bars[Math.floor(at(draw, i) / 4)]++;
      const top = (0.9 * levels) / Math.max(1, ...bars);
      stroke(pen, bars.flatMap((bar, k) => [[x(4 * k), y(bar * top)], [x(4 * k + 4), y(bar * top)]]), "ink");
    }
  });
  byId("corner-facts").textContent =
    `It matches a true binary with a probability of ${sources.MatchProbability[row].toFixed(2)}, and is in ` +
    `${present.length} of the ${draws} draws shown, coloured by chain. A panel reaches ${reach} errors either side of the listed value.`;
}
