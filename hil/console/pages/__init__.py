"""The pages, one for each role, and the application that serves them."""

from collections.abc import Mapping
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, PlainTextResponse, Response
from nicegui import app, run, ui

from hil.console.board import Board
from hil.console.pages.layouts import instructor, operator, watch
from hil.console.screen import Screen

_PAGES = {"operator": operator, "instructor": instructor, "watch": watch}
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<rect width="16" height="16" rx="3" fill="#33393f"/>'
    '<path d="M2 12h3l2-8l2 4h5" fill="none" stroke="#fff" stroke-width="1.5"/></svg>'
)


def application(boards: Mapping[str, Board]) -> FastAPI:
    """Return the application. It trusts ``scope["role"]``, so it must stand behind the guard."""
    style = (Path(__file__).parent / "console.css").read_text(encoding="utf-8")
    ui.add_head_html(f"<style>{style}</style>", shared=True)

    @ui.page("/")
    async def page(request: Request) -> None:
        role = request.scope["role"]
        _PAGES[role](Screen(boards[role]))

    @app.get("/debrief")
    async def debrief(request: Request) -> Response:
        path = boards[request.scope["role"]].notes.get("debrief")
        if path and Path(path).is_file():
            return FileResponse(path, media_type="text/html")
        return PlainTextResponse("The debrief is written when the exercise ends.", 404)

    app.on_startup(_drop_process_pool)
    app.config.socket_io_js_transports = ["websocket"]
    outer = FastAPI(openapi_url=None)
    ui.run_with(
        outer,
        favicon=_ICON,
        language="en-GB",
        tailwind=False,
        binding_refresh_interval=None,
        reconnect_timeout=10,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return outer


def _drop_process_pool() -> None:
    """NiceGUI's pool is not used, and would warn of leaked semaphores if this process is killed."""
    if run.process_pool:
        run.process_pool.shutdown()
        run.process_pool = None
