import assert from "node:assert/strict";
import { before, describe, test } from "node:test";
import { graphqlClient, openProject } from "../../support.js";
import { hasPostgis, startPostgis } from "./postgis.js";

const polygon = (...corners) => ({ type: "Polygon", coordinates: [[...corners, corners[0]]] });
const ADD = `mutation ($outline: GeoJSON!) {
  addPlot(input: { name: "New", outline: $outline }) { plot { hectares outline { geojson srid } } }
}`;

describe("PostGIS", { skip: !hasPostgis && "install postgresql-15-postgis-3 to run this" }, () => {
  let project, partner;

  before(async () => {
    project = openProject(await startPostgis());
    await project.migrate();
    const { url } = await project.start("stillgate", ["serve"]);
    partner = graphqlClient(`${url}/v1/graphql`, await project.createKey(1));
  });

  test("it passes the audit", () => project.run("stillgate", "audit"));

  test("the area is computed on the spheroid", async () => {
    const { data } = await partner("{ plots { nodes { hectares } } }");
    // A hundredth of a degree is 1113 m by 1106 m at the equator, and 558 m by 1114 m at 60°.
    assert.deepEqual(
      data.plots.nodes.map(({ hectares }) => Math.round(hectares)),
      [123, 62],
    );
  });

  test("the spatial filter finds the caller's plots alone", async () => {
    const at = async (coordinates) => {
      const query =
        "query ($shape: GeoJSON!) { plotsIntersecting(shape: $shape) { nodes { name } } }";
      const { data } = await partner(query, { shape: { type: "Point", coordinates } });
      return data.plotsIntersecting.nodes;
    };
    assert.deepEqual(await at([0.005, 0.005]), [{ name: "Equator" }]);
    assert.deepEqual(await at([0.015, 0.015]), []);
  });

  test("GeoJSON comes out as it went in", async () => {
    const outline = polygon([5, 0], [5.01, 0], [5.01, 0.01]);
    const { plot } = (await partner(ADD, { outline })).data.addPlot;
    assert.deepEqual(plot.outline, { geojson: outline, srid: 4326 });
    assert.equal(Math.round(plot.hectares), 62);
  });

  test("a point, or a polygon that crosses itself, is refused", async () => {
    for (const outline of [
      { type: "Point", coordinates: [0, 0] },
      polygon([0, 0], [1, 1], [1, 0], [0, 1]),
    ]) {
      assert.equal((await partner(ADD, { outline })).errors[0].extensions.code, "INVALID_PLOT");
    }
  });
});
