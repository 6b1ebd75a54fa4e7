"""One run from start to end, and its verdict."""
import collections
import json
import statistics
import threading
import time

from harness import until

from . import values
from .actors import GRACE, BrokerActor, DiskActor, LineActor, ReloadActor, WebActor
from .stage import ROOT, Stage

POLLS_PER_SLIP = 1000  # a bus that is allowed any slips gets one more for so many polls
MOST_GROWTH = 0.15  # of memory, from the third fifth of the run to the last


class Run:
    """`lines` are the figures. `failures` is empty if everything held."""

    def __init__(self, rig, seconds, seed):
        self.lines, self.failures, self.memory = [f"{seconds} s of chaos from seed {seed}", ""], [], []
        self.stage, self.ending = Stage(rig, seed), threading.Event()
        self.gateway, cast = self.stage.gateway, (self.stage, seed, self.ending)
        self.buses = [LineActor(subject, *cast) for subject in self.stage.subjects]
        self.others = [BrokerActor("home", *cast), BrokerActor("up", *cast), DiskActor("disk", *cast),
                       WebActor("web", *cast), ReloadActor("reloads", *cast)]
        self.settle()
        self.calm, descriptors = values.snapshot(self.stage), self.fewest_descriptors()
        self.storm(seconds)
        self.judge_recoveries()
        if self.gateway.running and not any(actor.trouble for actor in self.buses + self.others):
            self.settle()
            self.judge_buses()
            self.judge_results()
            self.judge_retained()
            self.judge_resources(descriptors)
        self.judge_exit()

    def require(self, condition, failure):
        if not condition:
            self.failures.append(failure)

    def settle(self):
        """Waits until every device is being read, and the broker has it, with its discovery."""
        since, home = time.time() * 1000, self.stage.brokers["home"]
        for actor in self.buses + self.others:
            until(lambda: actor.is_back(since), what=lambda: f"{actor.name} is away\n{self.gateway.log[-3000:]}")
        devices = [device for subject in self.stage.subjects for device in subject.witnesses]
        for device in devices:
            self.stage.listeners["home"][-1].wait(f"{ROOT}/{device}/status", "online")
        until(lambda: len(home.retained("homeassistant/device/+/config")) > len(devices), what="discovery is missing")
        self.gateway.get("devices/pli/points/battery_voltage/history")  # the first query opens files

    def fewest_descriptors(self):
        """Some are open only for a moment."""
        return min(time.sleep(0.2) or self.stage.descriptors() for _ in range(10))

    def storm(self, seconds):
        end = time.monotonic() + seconds
        for actor in self.buses + self.others:
            actor.start()
        try:
            while not self.ending.wait(1) and time.monotonic() < end:
                health = self.gateway.request("GET", "/healthz")
                assert health.status == 200, health
                self.memory.append(self.stage.memory())
        except (AssertionError, OSError) as error:
            self.failures.append(f"the health check failed: {error!r}")
        finally:
            self.ending.set()
            for actor in self.buses + self.others:
                actor.join()

    def judge_recoveries(self):
        self.lines.append(f"{'':8}{'faults':>7}{'median':>9}{'slowest':>9}{'limit':>7}  recovery")
        for actor in self.buses + self.others:
            self.require(not actor.trouble, f"{actor.name}: {actor.trouble}")
            self.require(actor.recoveries, f"{actor.name}: no fault was played to its end")
            if not actor.recoveries:
                continue
            fault, slowest = max(actor.recoveries, key=lambda each: each.seconds)
            median, limit = statistics.median(each.seconds for each in actor.recoveries), GRACE + actor.backoff
            self.lines.append(f"{actor.name:8}{len(actor.recoveries):7}{median:7.1f} s{slowest:7.1f} s{limit:5} s"
                              f"  slowest after {fault}")
            late = [f"{each.seconds:.1f} s after {each.fault}" for each in actor.recoveries if each.seconds > limit]
            self.require(not late, f"{actor.name}: back only {', '.join(late)}")

    def judge_buses(self):
        calm = {**values.snapshot(self.stage), **self.calm}
        readings = [reading for outlet in values.OUTLETS.values() for reading in outlet(self.stage)]
        self.lines += ["", f"{'':8}{'polls':>7}{'values':>8}{'slips':>7}{'commands':>10}{'performed':>11}{'twice':>7}"]
        for actor in self.buses:
            name, subject, polls, performances = actor.name, actor.subject, actor.polls(), actor.performances()
            tally = values.tally(subject, readings, calm)
            performed, twice = sum(count > 0 for count in performances), sum(count > 1 for count in performances)
            self.lines.append(f"{name:8}{polls:7}{tally.judged:8}{tally.slips:7}{len(performances):10}{performed:11}"
                              f"{twice:7}")
            self.lines += [f"    {each.point} = {each.value} ({each.outlet})" for each in tally.examples]
            self.require(tally.slips <= (subject.slips and subject.slips + polls // POLLS_PER_SLIP),
                         f"{name}: {tally.slips} slips gave values that the simulator never held")
            self.require(tally.outlets >= {*values.OUTLETS}, f"{name}: values came only by {sorted(tally.outlets)}")
            self.require(performed, f"{name}: no command was performed")
            self.require(not twice, f"{name}: {twice} commands were performed more than once")

    def judge_results(self):
        """A result that a killed broker left unacknowledged is rightly sent again in its next life."""
        counts = collections.Counter((json.loads(message.payload)["id"], life)
                                     for life, listener in enumerate(self.stage.listeners["home"])
                                     for message in list(listener.messages) if message.topic.endswith("/result"))
        self.require(counts, "no command was answered over MQTT")
        self.require(max(counts.values(), default=1) == 1, f"more than one result: {counts.most_common(3)}")

    def judge_retained(self):
        """However much it missed, the broker ends up with the present."""
        try:
            until(lambda: not values.outdated(self.stage))
        except AssertionError:
            self.require(False, f"the broker is left with old values: {values.outdated(self.stage)}")

    def judge_resources(self, before):
        fifth, after = len(self.memory) / 5, self.fewest_descriptors()
        levels = [statistics.median(self.memory[int(n * fifth):int((n + 1) * fifth) + 1]) for n in range(5)]
        self.lines += ["", f"Memory in each fifth of the run: {', '.join(f'{level:.1f}' for level in levels)} MiB",
                       f"Descriptors: {before} before, {after} after"]
        self.require(levels[4] / levels[2] <= 1 + MOST_GROWTH, f"memory grew by {levels[4] - levels[2]:.1f} MiB")
        self.require(after <= before, f"{after - before} more descriptors are open")

    def judge_exit(self):
        try:
            self.stage.stop_gateway()
        except Exception as error:
            self.failures.append(f"the gateway did not end cleanly: {error}")

    def __str__(self):
        return "\n".join([*self.lines, "", *(f"FAILED {each}" for each in self.failures)] +
                         ["Everything held."] * (not self.failures))
