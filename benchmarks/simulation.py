"""Simulated people, viruses and reads. A seed always gives the same bytes."""

import random
from collections.abc import Callable, Iterable, Iterator

import numpy as np

Record = tuple[bytes, bytes]  # title without '>', bases

BASES = np.frombuffer(b"ACGT", np.uint8)
_AMPLICON = 300
_LENGTH, _PAIRS_PER_TILE = 150, 50_000
_BINS = np.frombuffer(b"F:,", np.uint8)
_ERROR_RATES = 10 ** ((33.0 - _BINS) / 10)
_COMPLEMENT = np.frombuffer(bytes.maketrans(b"ACGT", b"TGCA"), np.uint8)


def branches(leaves: int, rng: np.random.RandomState) -> Iterator[tuple[float, frozenset[int]]]:
    """Length of, and leaves below, each branch of a random coalescent tree."""
    alive, now = [(0.0, frozenset([leaf])) for leaf in range(leaves)], 0.0
    while len(alive) > 1:
        now += rng.exponential(2 / (len(alive) * (len(alive) - 1)))
        pair = [alive.pop(rng.randint(len(alive))) for _ in range(2)]
        yield from ((now - born, below) for born, below in pair)
        alive.append((now, pair[0][1] | pair[1][1]))


def repeat_tracts(bases: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Start and length of each tandem repeat of this period with six or more repeating bases."""
    same = (bases[period:] == bases[:-period]) & (bases[period:] != ord("N"))
    edges = np.flatnonzero(np.diff(same, prepend=False, append=False))
    start, length = edges[::2], edges[1::2] - edges[::2] + period
    keep = (length >= 6 + period) & ((bases[start] != bases[start + period // 2]) | (period == 1))
    return start[keep], length[keep]


def haplotypes(reference: bytes, count: int, seed: int) -> list[bytes]:
    """Simulated haplotypes, related to the reference by one coalescent tree per 20 kb.

    Rates follow one NA12878 chr21 haplotype (Platinum Genomes): 1.1 substitutions and 0.22
    indels per kb, two transitions per transversion. Assumed: CpG mutates ten times faster,
    and 70% of indels are slippage in tandem repeats. No structural variants.
    """
    rng = np.random.RandomState(seed)  # the legacy generator's streams are frozen
    edits: list[list[tuple[int, int, bytes]]] = [[] for _ in range(count)]
    for offset in range(0, len(reference), 20_000):
        window = reference[offset : offset + 20_000].upper()
        if b"N" not in window:
            draw = mutation_source(window, rng)
            for length, below in branches(count + 1, rng):
                carriers = set(range(count)) - below if count in below else below
                for _ in range(rng.poisson(length * len(window) * 1.32e-3 / 2)):
                    position, removed, added = draw()
                    for carrier in carriers:
                        edits[carrier].append((offset + position, removed, added))
    return [edited(reference, sorted(haplotype)) for haplotype in edits]


def mutation_source(window: bytes, rng: np.random.RandomState) -> Callable[[], tuple[int, int, bytes]]:
    """A function that draws one edit of the window: position, bases removed, bases added."""
    bases = np.frombuffer(window, np.uint8)
    cpg = np.flatnonzero((bases[:-1] == ord("C")) & (bases[1:] == ord("G")))
    tracts = [(s, n, p) for p in (1, 2, 3, 4) for s, n in zip(*repeat_tracts(bases, p), strict=True)]
    weights = np.cumsum([min(int(n), 24) ** 3 for _, n, _ in tracts])

    def draw() -> tuple[int, int, bytes]:
        kind, position = rng.random_sample(), rng.randint(len(window))
        if kind < 5 / 6:
            at_cpg = rng.random_sample() < 18 * len(cpg) / (len(window) + 18 * len(cpg))
            if at_cpg:
                position = int(cpg[rng.randint(len(cpg))]) + rng.randint(2)
            step = 2 if at_cpg or rng.random_sample() < 0.6 else 1 + 2 * rng.randint(2)
            return position, 1, bytes([b"ACGT"[(b"ACGT".find(window[position]) + step) % 4]])
        if kind < 0.95 and tracts:
            start, extent, period = tracts[np.searchsorted(weights, rng.randint(weights[-1]), "right")]
            position, size = int(start), period * min(rng.geometric(0.65), int(extent) // period)
            added = window[position : position + size]
        else:
            size = min(int(rng.zipf(1.8)), 50)
            added = bytes(b"ACGT"[i] for i in rng.randint(4, size=size))
        return (position, size, b"") if rng.randint(2) else (position, 0, added)

    return draw


def edited(reference: bytes, edits: Iterable[tuple[int, int, bytes]]) -> bytes:
    parts, done = [], 0
    for position, removed, added in edits:
        if position >= done:
            masked = reference[position : position + 1].islower()
            parts += [reference[done:position], added.lower() if masked else added]
            done = position + removed
    return b"".join([*parts, reference[done:]])


def epidemic(virus: bytes, count: int, seed: int) -> Iterator[Record]:
    """Each genome has up to three substitutions more than a random earlier one, and may have lost amplicons to N."""
    rng = random.Random(seed)
    failing = rng.sample(range(len(virus) - _AMPLICON), 20)
    histories = [[(rng.randrange(len(virus)), rng.choice(b"ACGT")) for _ in range(60)]]
    for number in range(count):
        new = [(rng.randrange(len(virus)), rng.choice(b"ACGT")) for _ in range(rng.randrange(4))]
        histories.append(rng.choice(histories) + new)
        genome = bytearray(virus)
        for position, base in histories[-1]:
            genome[position] = base
        for start in rng.sample(failing, rng.randrange(4)):
            genome[start : start + _AMPLICON] = b"N" * _AMPLICON
        yield b"lab%d/%d/2023" % (rng.randrange(30), number), bytes(genome)


def _called(bases: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Reads with binned qualities, about one in twenty of them low, and errors to match."""
    is_low = rng.random(bases.shape) < rng.beta(0.5, 10, (len(bases), 1))
    bins = is_low * rng.integers(1, 3, bases.shape)
    is_wrong = rng.random(bases.shape) < _ERROR_RATES[bins]
    return np.where(is_wrong, rng.choice(BASES, bases.shape), bases), _BINS[bins]


def read_pairs(genome: np.ndarray, shares: np.ndarray, pairs: int) -> Iterator[tuple[str, bytes]]:
    """Pairs named as a patterned flow cell names them. Equal parts of the genome have these shares of them."""
    rng, part = np.random.default_rng(1), len(genome) // len(shares)
    for tile, done in enumerate(range(0, pairs, _PAIRS_PER_TILE), 1101):
        count = min(pairs - done, _PAIRS_PER_TILE)
        starts = rng.integers(part - 1000, size=(count, 1))
        if len(shares) > 1:
            starts += part * rng.choice(len(shares), (count, 1), p=shares)
        stops = starts + rng.normal(400, 80, (count, 1)).clip(_LENGTH, 999).astype(int)
        ends = genome[starts + np.arange(_LENGTH)], _COMPLEMENT[genome[stops - 1 - np.arange(_LENGTH)]]
        is_flipped, wells = rng.random((count, 1)) < 0.5, np.sort(rng.choice(4_000_000, count, replace=False))
        for mate in (0, 1):
            reads, qualities = _called(np.where(is_flipped, ends[1 - mate], ends[mate]), rng)
            text = b"".join(
                b"@A1:7:FLOWCELL:1:%d:%d:%d %d:N:0:GATTACAG\n%b\n+\n%b\n"
                % (tile, 1000 + well % 2000 * 18, 1000 + well // 2000 * 16, mate + 1, bytes(read), bytes(quality))
                for well, read, quality in zip(wells.tolist(), reads, qualities, strict=True)
            )
            yield f"run_R{mate + 1}.fq", text
