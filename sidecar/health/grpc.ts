// gRPC's health protocol: https://github.com/grpc/grpc/blob/master/doc/health-checking.md
import type { ClientHttp2Session, OutgoingHttpHeaders } from "node:http2";

const statusNames = ["UNKNOWN", "SERVING", "NOT_SERVING", "SERVICE_UNKNOWN"];
const longestReplyBytes = 1024;

/** Calls `done` with what is wrong, if anything is. An empty `service` stands for the whole server. */
export function askGrpcHealth(
  session: ClientHttp2Session,
  service: string,
  headers: OutgoingHttpHeaders,
  done: (error: string | undefined) => void,
): void {
  const call = session.request({
    ...headers,
    ":method": "POST",
    ":path": "/grpc.health.v1.Health/Check",
    "content-type": "application/grpc",
    te: "trailers",
  });
  let reply = Buffer.alloc(0);
  let code: unknown;
  for (const event of ["response", "trailers"]) call.on(event, (fields) => (code = fields["grpc-status"] ?? code));
  call.on("data", (chunk: Buffer) => (reply = Buffer.concat([reply, chunk]).subarray(0, longestReplyBytes)));
  call.on("error", (error) => session.destroy(error));
  call.on("end", () => {
    // After the five bytes of the frame comes field 1, a number, unless that is 0.
    const status = reply[5] === 0x08 ? (reply[6] ?? 0) : 0;
    if (code === undefined) done("its answer was not gRPC");
    else if (code !== "0") done(`the gRPC health check ended with status ${Number(code)}`);
    else done(status === 1 ? undefined : `the gRPC health check answered ${statusNames[status] ?? status}`);
  });
  // Field 1, a string. The schema keeps it under 128 bytes, so its length takes one.
  const message = service ? [0x0a, service.length, ...Buffer.from(service)] : [];
  call.end(Buffer.from([0, 0, 0, 0, message.length, ...message]));
}
