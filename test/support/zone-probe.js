// Runs in nginx, and lets a test see and seed the pool's shared zone.
function zone(r) {
  const shared = ngx.shared.squeeze_pool_web;
  Object.keys(r.args).forEach((key) => {
    shared.incr(key, Number(r.args[key]));
  });
  const values = {};
  shared.items(100000).forEach((item) => {
    values[item[0]] = item[1];
  });
  r.return(200, JSON.stringify({ values, freeBytes: shared.freeSpace() }));
}

/** Sets the sampling as the reporter does at 10,000 requests/s. */
function busy() {
  ngx.shared.squeeze_pool_web.set("stride", 800);
  ngx.shared.squeeze_pool_web.set("period", 17);
  return "";
}

/** Fills the zone with keys of every size that the edge uses, or with "?undo" takes them out. */
function fill(r) {
  const shared = ngx.shared.squeeze_pool_web;
  let count = 0;
  if (r.args.undo)
    shared.keys(100000).forEach((key) => {
      if (key[0] === "~") shared.delete(key);
    });
  else
    [200, 60, 30, 1].forEach((length) => {
      try {
        for (;;) shared.set(`~${(count++).toString(36)}`.padEnd(length, "~"), 1);
      } catch (_) {
        // No more of this size fit.
      }
    });
  r.return(200, `${count}`);
}

export default { zone, busy, fill };
