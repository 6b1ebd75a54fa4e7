import glob
import time


class UnsetClock:
    """For a program that is started with `env`, it is January 1970, or `offset` from now, until set() is called."""

    def __init__(self, rig, offset=None):
        self.file = rig.folder / "clock"
        self.set(offset or f"-{int(time.time()) - 1000}")
        self.env = {"LD_PRELOAD": glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0],
                    "FAKETIME_TIMESTAMP_FILE": str(self.file), "FAKETIME_NO_CACHE": "1",
                    "FAKETIME_DONT_FAKE_MONOTONIC": "1",
                    "ASAN_OPTIONS": "verify_asan_link_order=0:allocator_release_to_os_interval_ms=-1"}

    def set(self, offset="+0"):
        draft = self.file.with_suffix(".new")
        draft.write_text(offset)
        draft.rename(self.file)
