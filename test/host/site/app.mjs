// The site's one server. It keeps requests for /hold waiting until it is asked for /release.
import { createServer } from "node:http";

const held = [];
createServer(({ url }, response) => {
  if (url.startsWith("/hold")) return held.push(response);
  if (url === "/release") for (const waiting of held.splice(0)) waiting.end("released\n");
  response.end(url === "/held" ? `${held.length}\n` : "ok\n");
}).listen(3000, "127.0.0.1");
