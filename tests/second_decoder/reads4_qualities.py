"""format4-reads.md: qualities."""

from bisect import bisect_right
from functools import partial
from itertools import accumulate, count

from .coder import require
from .container import Fields
from .read_qualities import cycle, f
from .reads3_qualities import decode_qualities_3
from .text import follow
from .tracks import Counts, Softmax, decode_run


class Grades:
    def __init__(self, fields):
        self.method, self.values = fields.varint(), fields.string()
        levels = fields.take(len(self.values) + 1)
        require(self.method <= 4 and 1 <= len(self.values) <= 94 and max(levels) <= 15, "a model's fields are in range")
        self.width = min(width for width in (16, 32, 48, 64, 96) if width > len(self.values))
        self.learnt = Counts(self.width, levels, 16) if self.method else Softmax(self.width, levels)

    def track(self, pieces, calls, first):
        starts = [0, *accumulate(pieces)]
        n, begins = starts[-1], {starts[r]: r for r, length in enumerate(pieces) if length}
        r = bisect_right(starts, first) - 1
        parity, i = r % 2, first - 1 - starts[r]
        q = q1 = q2 = q3 = fast = middle = rough = behind = states = run = 0
        for position in count(first):
            p, *later = (min(position + distance, n - 1) for distance in range(5))
            base, state, after = calls.base[p], calls.state[p], [calls.base[each] for each in later]
            if p in begins:
                parity = begins[p] % 2
                i = q1 = q2 = q3 = fast = middle = rough = behind = states = run = 0
            else:
                if i == 0:
                    fast, middle, rough = 256 * q, 256 * q, 0
                else:
                    fast, middle, rough = follow(fast, q, 2), follow(middle, q, 4), follow(rough, abs(q - q1), 3)
                q3, q2, q1, i = q2, q1, q, i + 1
                run = min(run + 1, 7) if behind % 4 == base else 0
            behind, states = (4 * behind + base) % 1024, (8 * states + state) % 64
            ahead = [*(each == base for each in after), False].index(False)
            if self.method:
                homopolymer = min(run, 1), min(ahead, 3), min(state % 4, 1)
                detail = (behind % 16, homopolymer, min(i >> 2, 15), min(i >> 4, 15))[self.method - 1]
                q = yield f(q1), min(fast * (2048 // (len(self.values) + 1)) >> 16, 7), detail
            else:
                q = yield (
                    q1,
                    (f(q1), f(q2)),
                    (f(q3) >> 1, f(fast >> 8)),
                    (cycle(i), parity),
                    (f(q1), min(i >> 3, 15)),
                    (f(middle >> 8), min(rough >> 8, 15)),
                    (behind % 64, after[0], after[1]),
                    behind,
                    (f(q1), behind % 16, after[0]),
                    (run, ahead, base, min(state, 3)),
                    (states, calls.state[later[0]], calls.reverse[p]),
                )


def decode_qualities_4(stream, pieces, calls, model, met):
    """The qualities, and the model that they leave."""
    fields = Fields(stream)
    if not sum(pieces) or (plan := fields.u(1)) not in (6, 7):
        return decode_qualities_3(stream, pieces, calls, model, met)
    model, rest = (Grades(fields), 0) if plan == 6 else (model, fields.varint())
    require(isinstance(model, Grades) and rest <= 255, "plan 6 or 7 left the inherited model")
    escaped, values = fields.string(), model.values
    symbols = decode_run(fields.rest(), sum(pieces), model.learnt, rest, partial(model.track, pieces, calls))
    require(symbols.count(0) == len(escaped), "there is an escaped quality for each zero")
    require(all(33 <= quality <= 126 for quality in values + escaped), "qualities are printable")
    met |= {f"qualities of plan {plan}", f"method {model.method}", f"width {model.width}"}
    met.update(["escaped qualities"] * bool(escaped), [f"resting {type(model.learnt).__name__.lower()}"] * bool(rest))
    waiting = iter(escaped)
    return bytes(values[min(q, len(values)) - 1] if q else next(waiting) for q in symbols), model
