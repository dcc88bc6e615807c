"""The thesis's figures that come from node1's log, and not from ping."""
from dataclasses import dataclass
from pathlib import Path


@dataclass
class SourceLog:
    rerrs: int
    first_route_ms: float
    # From each RERR that took the route away until there was a route again.
    recoveries_s: list[float]


def read_source_log(out: Path) -> SourceLog:
    rerrs, searches, found, recoveries = 0, [], [], []
    broken_at: float | None = None
    for line in (out / 'logs/node1.log').read_text().splitlines():
        stamp, _, text = line.partition(' ')
        if stamp.count(':') != 2:
            continue
        hours, minutes, seconds = map(float, stamp.split(':'))
        time = 3600 * hours + 60 * minutes + seconds
        if text.startswith('RERR from') and '10.0.0.4' in text:
            rerrs += 1
            broken_at = time if 'unreachable' in text else broken_at
        elif text == 'seeking a route to 10.0.0.4':
            searches.append(time)
        elif text.startswith('route to 10.0.0.4 through'):
            found.append(time)
            recoveries += [] if broken_at is None else [time - broken_at]
            broken_at = None
    return SourceLog(rerrs, 1000 * (found[0] - searches[0]), recoveries)
