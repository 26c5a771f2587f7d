// What real nginx does with the list that has an ejected server, with no sidecar to change it.
import { once } from "node:events";
import { createServer } from "node:http";
import { expect, test } from "vitest";
import { parseConfig } from "../../sidecar/config/load.ts";
import { Publisher } from "../../sidecar/nginx/publisher.ts";
import { serverLines } from "../../sidecar/nginx/render/servers.ts";
import { privateNginxConfig, startNginx } from "../../sidecar/process/private-nginx.ts";
import { engines, sparePort } from "../support/edge.ts";
import { openScratch } from "../support/scratch.ts";

const methods = ["", "least_conn", "random two", "ip_hash", "hash $uri", "hash $uri consistent"];

test.for(engines.slice(0, 2))(
  "an ejected server serves only when no other does, on $engine",
  async (engine, context) => {
    const scratch = await openScratch(context);
    const servers = [0, 1, 2].map((index) => createServer((_, reply) => reply.end(`${index}`)).listen(0, "127.0.0.1"));
    const stop = (server) => server.close().closeAllConnections();
    scratch.atEnd(() => servers.forEach(stop));
    await Promise.all(servers.map((server) => once(server, "listening")));
    const addresses = servers.map((server) => `127.0.0.1:${server.address().port}`);
    const nginx = await privateNginxConfig(engine.nginx, scratch.folder, "edge");
    const web = { mode: "protect", slots: 4, provider: { type: "static", servers: addresses } };
    const own = { ...nginx, bridgePort: await sparePort(), timerPort: await sparePort() };
    const config = parseConfig(JSON.stringify({ nginx: own, pools: { web } }), `${scratch.folder}/squeeze.yaml`, {});
    const [pool] = config.pools;
    const routings = { whole: { addresses }, less: { addresses: addresses.slice(1), ejected: [addresses[0]] } };
    const upstreams = methods.flatMap((method, index) =>
      Object.entries(routings).map(([name, routing]) => {
        const facts = {
          pools: { web: { usesList: true, takesBackup: true, method: method.split(" ")[0] || undefined } },
        };
        return `upstream ${name}${index} { zone all 1m; ${serverLines(pool, routing, facts)} ${method && `${method};`} }`;
      }),
    );
    await (await Publisher.open(config)).write({ web: { revision: 1, addresses } });
    const port = await sparePort();
    const http = `${upstreams.join("\n")} server { listen 127.0.0.1:${port}; location / { proxy_pass http://$arg_to; } }`;
    scratch.keep(await startNginx(engine.nginx, scratch.folder, { port, workers: 1, http }));
    const answers = async (to) => {
      const texts = [];
      for (let page = 0; page < 12; page++)
        texts.push(await (await fetch(`http://127.0.0.1:${port}/${page}?to=${to}`)).text());
      return texts;
    };

    for (const [index, method] of methods.entries()) {
      const [whole, less] = [await answers(`whole${index}`), await answers(`less${index}`)];
      expect(less.join(""), method).toMatch(/^[12]+$/);
      if (method.includes("hash")) expect(less.map((text, page) => (whole[page] === "0" ? "0" : text))).toEqual(whole);
    }
    servers.slice(1).forEach(stop);
    for (const [index, method] of methods.entries())
      expect((await answers(`less${index}`)).join(""), method).toMatch(/^0+$/);
  },
);
