"""Tabs with no browser: clients that speak Bokeh's protocol, press Play, and count their frames."""

import asyncio
import json
import re
import threading
import time
from collections.abc import Coroutine, Sequence
from typing import Any, Self
from urllib.parse import urlsplit
from uuid import uuid4

from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

COUNTER = re.compile(r"Samples: (\d+)")


class Client:
    count, frames = 0, 0

    async def open(self, url: str) -> None:
        page = (await AsyncHTTPClient().fetch(url, request_timeout=120)).body.decode()
        token = re.findall(r'"token":\s*"([^"]+)"', page)[0]
        address = f"ws://{urlsplit(url).netloc}/ws"
        self._socket = await websocket_connect(address, subprotocols=["bokeh", token])
        await self._receive()  # The server's greeting.
        await self._send("PULL-DOC-REQ", {})
        self._play = _play_button(json.loads(await self._receive()))
        await self._event("document_ready", [])
        self._listening = asyncio.ensure_future(self._listen())

    async def play(self) -> None:
        click = [["model", {"id": self._play}], ["node", "click"], ["data", {"type": "map"}]]
        await self._event("dom_event", click)

    async def close(self) -> None:
        self._socket.close()

    async def _receive(self) -> Any:
        """A message's content, which follows its header and its metadata."""
        return [await self._socket.read_message() for _ in range(3)][-1]

    async def _listen(self) -> None:
        while (message := await self._socket.read_message()) is not None:
            if isinstance(message, str) and (found := COUNTER.search(message)):
                self.frames += int(found[1]) != self.count
                self.count = int(found[1])

    async def _event(self, name: str, entries: list[Any]) -> None:
        data = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        event = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}
        await self._send("PATCH-DOC", {"events": [event]})

    async def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": uuid4().hex, "msgtype": kind}, {}, content):
            await self._socket.write_message(json.dumps(part))


class Crowd:
    """A client for each address, all on one thread of their own."""

    def __init__(self, urls: Sequence[str]) -> None:
        self._urls, self._clients = urls, [Client() for _ in urls]
        self._loop = asyncio.new_event_loop()

    def __enter__(self) -> Self:
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        for client, url in zip(self._clients, self._urls, strict=True):
            self._do(client.open(url))
        return self

    def __exit__(self, *_: object) -> None:
        for client in self._clients:
            self._do(client.close())

    def play(self) -> None:
        for client in self._clients:
            self._do(client.play())

    def frames_in(self, seconds: float) -> list[int]:
        before = [client.frames for client in self._clients]
        time.sleep(seconds)
        return [client.frames - old for client, old in zip(self._clients, before, strict=True)]

    def _do(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()


def _play_button(node: Any) -> str | None:
    """The id of the component whose data has the label Play."""
    if isinstance(node, dict):
        data = node.get("attributes", {}).get("data") if "id" in node else None
        if isinstance(data, dict) and data.get("attributes", {}).get("label") == "Play":
            return node["id"]
    members = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return next(filter(None, map(_play_button, members)), None)
