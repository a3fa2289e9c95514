"""Tells the user where the cockpit is."""

import os
import threading
import webbrowser

from fieldbots_bringup._output import say


def announce(url: str, browse: bool) -> None:
    say(f"Cockpit: {url}")
    # Without a desktop, a text browser would take over the terminal.
    if browse and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
