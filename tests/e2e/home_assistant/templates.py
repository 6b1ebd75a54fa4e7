"""Jinja as Home Assistant sets it up, with the few filters of its own that discovery may use."""
import contextlib
import datetime
import functools
import json
import math

import jinja2
import jinja2.sandbox


def is_number(value):
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def to_int(value, default=None, base=10):
    """Unlike Jinja's own, it fails unless it is given a default."""
    result = jinja2.filters.do_int(value, default, base)
    if result is None:
        raise ValueError(f"int got {value!r} and no default")
    return result


ENVIRONMENT = jinja2.sandbox.ImmutableSandboxedEnvironment(undefined=jinja2.StrictUndefined)
ENVIRONMENT.filters.update(
    is_number=is_number, int=to_int, float=float,
    timestamp_utc=lambda seconds: datetime.datetime.fromtimestamp(seconds, datetime.timezone.utc).isoformat())

compiled = functools.cache(ENVIRONMENT.from_string)


def render(template, value, **variables):
    if template is None:
        return str(value)
    with contextlib.suppress(TypeError, ValueError):
        variables["value_json"] = json.loads(value)
    return compiled(template).render(value=value, **variables).strip()
