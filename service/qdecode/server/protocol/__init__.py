"""Every subclass of uvicorn's. Nothing outside this folder touches its internals.

Before raising uvicorn's upper bound in `pyproject.toml`, check that these keep their names and meanings:

- `http`: `HttpToolsProtocol`'s `cycle`, `scope`, `flow`, `pipeline`, `deadline`, `timeout_keep_alive_task`, `app_state`
  and `send_400_response`; `_should_upgrade`, and that `handle_websocket_upgrade` runs inside the handler of the
  parser's exception; and `STATUS_LINE`.
- `websocket`: `WebSocketsSansIOProtocol`'s `queue`, `frames`, `writable`, `read_paused`, `close_sent`, `conn`,
  `handshake_initiated`, `handle_cont`, `send_receive_event_to_app` and `handle_parser_exception`.
- `server`: `Server`'s `handle_exit`, `on_tick`, `shutdown`, `_captured_signals` and `server_state`; and a connection's
  `retire`.

Then run `tests/server/test_real_time.py`, `test_overload.py` and `test_shutdown.py`, and `scripts/bench soak`.
"""
