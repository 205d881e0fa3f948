"""The commands: `ippserve`, `ippservectl` (in `ctl`), `ippserve-proxy`, `ippserve-transform` and `ippserve-mailto`."""
