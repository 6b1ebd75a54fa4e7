import json
import pathlib

import jsonschema
import pytest
import yaml

EXAMPLES = sorted((pathlib.Path(__file__).parents[2] / "config/examples").glob("*.yaml"))

CLEAN = """\
# Café: 24 V – “the shed”
mqtt:
  - url: mqtt://127.0.0.1:1883
buses:
  - id: solar
    protocol: pli
    port: /dev/serial/by-id/usb-café
    baud: 2400
    poll: 10s
    writes: true
"""


def check(rig, content, *more, env=None):
    (rig.folder / "busbar.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return rig.run("check", "-c", "busbar.yaml", *more, env=env)


def test_a_file_as_people_save_and_type_it_means_the_same_as_a_clean_one(rig):
    clean = json.loads(check(rig, CLEAN, "--json").stdout)
    assert clean["buses"] == [{"id": "solar", "protocol": "pli", "port": "/dev/serial/by-id/usb-café", "baud": 2400,
                               "poll": "10s", "writes": True, "maintenance": False}]
    typed = [("pli", "PLI"), ("true", "yes"), ("true", "On"), ("10s", "10 s"), ("10s", "10000ms"), ("2400", "0x960"),
             ("2400", '"2400"'), ("2400", "02400"), ("2400", "${SPEED}"), ("2400", "${UNSET:-2400}"), ("\n", "\r\n"),
             ("\n", "\r"), ("\n", "  \n"), (" ", "\u00a0"), ("mqtt:\n  - url", "---\nmqtt:\n  url"),
             ("buses:\n  - id", "x-shared: &shared {writes: false, baud: 300}\nbuses:\n  - <<: *shared\n    id")]
    variants = [CLEAN.replace(*pair) for pair in typed]
    variants += [CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")]
    variants += [json.dumps(yaml.safe_load(CLEAN), **style) for style in ({"indent": "\t"}, {"separators": (",", ":")})]
    for variant in variants:
        result = check(rig, variant, "--json", env={"SPEED": "2400"})
        assert result.returncode == 0 and json.loads(result.stdout) == clean, (variant, result.stderr)


@pytest.mark.parametrize("right, wrong, message", [
    ("port:", "prot:", 'busbar.yaml:7: buses[0]: unknown key "prot"; did you mean "port"?'),
    ("baud: 2400", "poll: 1s", 'busbar.yaml:9: duplicate key "poll", also on line 8; remove one'),
    ("    baud", "\tbaud", "busbar.yaml:8: found a tab character that violates indentation; this line has a tab"),
    ("10s", "10", 'busbar.yaml:9: buses[0].poll: "10" needs a unit; write 10s for seconds'),
    ("10s", "0,5s", 'busbar.yaml:9: buses[0].poll: "0,5s" is not a duration'),
    ("2400", "2401", "busbar.yaml:8: buses[0].baud: 2401 is not a standard speed"),
    ("true", "maybe", 'busbar.yaml:10: buses[0].writes: "maybe" is neither true nor false'),
    ("pli", "ply", 'busbar.yaml:6: buses[0].protocol: "ply" is not known; use pli, rct'),
    ("solar", "my solar", 'busbar.yaml:5: buses[0].id: "my solar" is not an ID'),
    ("solar", "“solar”", "busbar.yaml:5: buses[0].id: this is in curly quotes"),
    ("/dev/serial/by-id/usb-café", "COM3", 'busbar.yaml:7: buses[0].port: "COM3" is not a port'),
    ("2400", "${SPEED}", "busbar.yaml:8: buses[0].baud: the environment variable SPEED is not set"),
    ("mqtt://", "http://", "busbar.yaml:3: mqtt[0].url: \"http://127.0.0.1:1883\" is not a broker's URL"),
    ("mqtt://", "mqtt://me:secret@", "busbar.yaml:3: mqtt[0].url: a URL is shown in logs"),
    ("writes: true", "writes: true\n  - {id: solar, protocol: rct, port: /dev/x}",
     'the bus "solar" is already used on line 5'),
    ("mqtt:\n", "```yaml\nmqtt:\n", "this line is a Markdown fence"),
    ("baud: 2400", "baud: 2401\n    pol: 1s", "2401 is not a standard speed"),
    (CLEAN, "", "busbar.yaml:1: the file is empty"),
])
def test_a_mistake_gets_its_line_and_its_cure(rig, right, wrong, message):
    result = check(rig, CLEAN.replace(right, wrong))
    assert result.returncode == 2 and message in result.stderr and "secret" not in result.stderr


def test_every_mistake_is_shown_at_once_and_stops_the_start(rig):
    mistakes = check(rig, CLEAN.replace("10s", "10").replace("writes", "wirtes").replace("url", "uri")).stderr
    assert sorted(int(line.split(":")[1]) for line in mistakes.splitlines()) == [3, 3, 9, 10]
    started = rig.run("run", "-c", "busbar.yaml")
    assert (started.returncode, started.stderr) == (2, mistakes)


def test_with_no_configuration_it_says_what_to_do(rig):
    result = rig.run("run", "-c", "absent.yaml")
    assert result.returncode == 2 and "absent.yaml" in result.stderr and "busbar demo" in result.stderr


def test_a_file_past_a_limit_is_refused(rig):
    laughs = "x-0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
        f"x-{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 8)}]\n" for n in range(1, 30))
    for content, message in [("#" * (17 << 20), "larger than the limit"), ("buses: " + "[" * 100000, "nested deeper"),
                             (laughs, "aliases expanded"), ("buses: &a [*a]", "no complete anchor"),
                             (b"PK\x03\x04\x14\x00\x00\x00", "not plain text")]:
        result = check(rig, content)
        assert result.returncode == 2 and message in result.stderr


def test_the_examples_pass_both_the_check_and_the_schema(rig):
    validator = jsonschema.Draft202012Validator(json.loads(rig.run("check", "--schema").stdout))
    validator.check_schema(validator.schema)
    assert EXAMPLES
    for example in EXAMPLES:
        result = rig.run("check", "-c", example)
        assert result.returncode == 0, result.stderr
        validator.validate(yaml.safe_load(example.read_text()))
    for right, wrong in [("port:", "prot:"), ("10s", "10"), ("pli", "ply"), ("2400", "fast"), ("baud", "devices")]:
        assert not validator.is_valid(yaml.safe_load(CLEAN.replace(right, wrong))), wrong


def test_a_secret_whose_colon_is_missing_is_not_shown(rig):
    file = rig.folder / "busbar.yaml"
    file.write_text("http: {token s3cr3t-s3cr3t-s3cr3t}\n")
    message = rig.run("check", "-c", file).stderr
    assert "write a colon" in message and "s3cr3t" not in message
