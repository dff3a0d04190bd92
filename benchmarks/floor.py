"""The stack doing nothing: an empty FastAPI route and an echo socket, on the socket whose descriptor is given."""

import socket
import sys

import uvicorn
from fastapi import FastAPI, Response, WebSocket

app = FastAPI()


@app.post("/empty")
async def empty() -> Response:
    return Response(b"{}", media_type="application/json")


@app.websocket("/echo")
async def echo(connection: WebSocket) -> None:
    await connection.accept()
    async for frame in connection.iter_bytes():
        await connection.send_bytes(frame)


if __name__ == "__main__":
    quiet = dict(log_level="warning", access_log=False, server_header=False, proxy_headers=False)
    config = uvicorn.Config(app, ws_per_message_deflate=False, ws_ping_timeout=None, timeout_keep_alive=600, **quiet)
    uvicorn.Server(config).run(sockets=[socket.socket(fileno=int(sys.argv[1]))])
