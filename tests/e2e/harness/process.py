import re
import signal
import subprocess

from .waiting import PATIENCE, until

CRASH = re.compile(r"Sanitizer|runtime error:")


class Process:
    """A program that a test can stop, kill and start again. What it prints collects in `log`."""

    def __init__(self, command, log_path, env=None):
        self.command, self.log_path, self.env = [str(word) for word in command], log_path, env
        self.process = None
        self.log_path.touch()

    def launch(self, **pipes):
        with open(self.log_path, "ab") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **pipes}
            self.process = subprocess.Popen(self.command, env=self.env, **streams)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def wait_log(self, pattern, timeout=PATIENCE):
        return until(lambda: re.search(pattern, self.log), timeout, lambda: f"{pattern!r} is not in:\n{self.log}")

    def signal(self, number):
        self.process.send_signal(number)

    def stop(self):
        """SIGTERM. Returns the exit status."""
        process, self.process = self.process, None
        try:
            process.send_signal(signal.SIGCONT)  # first, or it can upset the leak check at exit
            process.terminate()
            process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
        return process.returncode

    def kill(self):
        process, self.process = self.process, None
        process.kill()
        process.communicate()


class OwnProcess(Process):
    """One of ours: it must not die by itself, and must end cleanly."""

    def stop(self):
        status = super().stop()
        assert status == 0 and not CRASH.search(self.log), f"exit status {status}:\n{self.log[-6000:]}"
        return status
