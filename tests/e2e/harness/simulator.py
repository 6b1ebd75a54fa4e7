import subprocess

from .process import OwnProcess


def spell(value):
    return str(value).lower() if isinstance(value, bool) else str(value)


class Simulator(OwnProcess):
    """`busbar sim`. `port` is what a bus's configuration should say."""

    def __init__(self, program, protocol, where, switches, log_path, env):
        words = [f"{name}={spell(value)}" for name, value in switches.items()]
        super().__init__([program, "sim", protocol, "--port", where, *words], log_path, env)
        self.protocol = protocol
        self.start()

    def start(self):
        self.launch(stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.port = self.process.stdout.readline().strip()
        assert self.port, self.log

    def ask(self, line):
        """Sends one control line, and returns what follows the "ok"."""
        self.process.stdin.write(line + "\n")
        self.process.stdin.flush()
        word, _, rest = self.process.stdout.readline().rstrip("\n").partition(" ")
        assert word == "ok", f"{line}: {word} {rest}\n{self.log}"
        return rest

    def set(self, **switches):
        for name, value in switches.items():
            self.ask(f"{name} {spell(value)}")

    def heard(self):
        """The bytes that it has received since the last call."""
        return bytes.fromhex(self.ask("heard"))

    def bus(self, id, **settings):
        return {"id": id, "protocol": self.protocol, "port": self.port, **settings}
