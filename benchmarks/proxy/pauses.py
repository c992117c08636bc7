"""The daemon with a thread that notes who kept it waiting. It prints the worst as it ends."""

import atexit
import sys
import threading
import time
from collections import Counter
from traceback import walk_stack

from firewall.cli import main

NAP = 0.001

longest = Counter()


def note_pauses():
    while True:
        started = time.perf_counter()
        time.sleep(NAP)
        pause = time.perf_counter() - started - NAP
        frames = sys._current_frames()
        for thread in threading.enumerate() if pause > 5 * NAP else ():
            if thread.name.startswith(("large-requests", "store")) and thread.ident in frames:
                note(frames[thread.ident], pause)


def note(top, pause):
    for frame, _ in walk_stack(top):
        if (module := frame.f_globals["__name__"]).startswith(("firewall", "decoders", "rules")):
            place = f"{module}.{frame.f_code.co_name}"
            longest[place] = max(longest[place], pause)
            return


@atexit.register
def report():
    for place, pause in longest.most_common(5):
        print(f"PROFILE {1000 * pause:3.0f} ms  {place}")


threading.Thread(target=note_pauses, daemon=True).start()
main()
