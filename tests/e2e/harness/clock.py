import glob
import time


class UnsetClock:
    """For a program that is started with `env`, it is January 1970 until set() is called."""

    def __init__(self, rig):
        self.file = rig.folder / "clock"
        self.file.write_text(f"-{int(time.time()) - 1000}\n")
        self.env = {"LD_PRELOAD": glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0],
                    "FAKETIME_TIMESTAMP_FILE": str(self.file), "FAKETIME_NO_CACHE": "1", "DONT_FAKE_MONOTONIC": "1",
                    "ASAN_OPTIONS": "verify_asan_link_order=0"}

    def set(self):
        draft = self.file.with_suffix(".new")
        draft.write_text("+0\n")
        draft.rename(self.file)
