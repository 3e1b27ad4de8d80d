// The built-in table: tomato plants that were never grown. It is simulated from the network below, the same each time.
"use strict";

const EXAMPLE_ROWS = 600;
const EXAMPLE_TRUTH = "This table is simulated. In the network behind it, rain and soil drive moisture; moisture, sun and "
  + "fertiliser drive height; moisture drives mildew; height and mildew drive yield; sun and variety drive sugar; and "
  + "weeds drive the time spent weeding.";

function exampleTable() {
  let state = 20130711;
  const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647; // Park and Miller's generator.
  const normal = (mean, deviation) => mean + deviation * Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  const plants = Array.from({ length: EXAMPLE_ROWS }, () => {
    const [clay, fertilised, cherry] = [0.5, 0.5, 0.4].map((chance) => uniform() < chance);
    const [rain, sun, weeds] = [normal(60, 14), normal(7, 1.3), normal(30, 7)];
    const moisture = normal(8 + 0.3 * rain + 6 * clay, 3.5);
    const height = normal(20 + 1.5 * moisture + 7 * sun + 15 * fertilised, 10);
    const mildew = normal(moisture, 8) > 33;
    return {
      rain_mm: rain.toFixed(1),
      soil: clay ? "clay" : "sand",
      moisture_pct: moisture.toFixed(1),
      sun_hours: sun.toFixed(1),
      fertiliser: fertilised ? "yes" : "no",
      height_cm: height.toFixed(0),
      mildew: mildew ? "yes" : "no",
      yield_kg: normal(0.6 + 0.03 * height - 0.9 * mildew, 0.5).toFixed(2),
      variety: cherry ? "cherry" : "beefsteak",
      sugar_pct: normal(2 + 0.35 * sun + 1.5 * cherry, 0.6).toFixed(1),
      weeds: weeds.toFixed(0),
      weeding_min: normal(10 + 0.5 * weeds, 4).toFixed(1),
    };
  });
  const lines = [Object.keys(plants[0]), ...plants.map(Object.values)].map((cells) => `${cells.join(",")}\n`);
  return new File(lines, "simulated-tomatoes.csv", { type: "text/csv" });
}
