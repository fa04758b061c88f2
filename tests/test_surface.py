"""The public surface, as released. Add to these lists; never change or remove an entry."""
# ruff: noqa: E501

import dataclasses
import inspect
import re

import pytest

import genomsi
from genomsi import binary, biopython
from genomsi.cli.commands import cli

NAMES = {
    "genomsi": {
        "Alignment": "score cigar",
        "Archive": "close(self) closed samples sample select(self, sample) references lengths nreferences get_reference_length(self, reference) fetch(self, reference=None, start=None, end=None, region=None)",
        "ArchiveError": "GenomsiError",
        "ArchiveInfo": "format_version original_bytes stored_bytes reference samples",
        "GenomsiError": "Exception",
        "GenomsiWarning": "UserWarning",
        "InputError": "GenomsiError ValueError",
        "OutputError": "GenomsiError",
        "Record": "title sequence qualities name",
        "Reference": "__init__(self, path, *, threads=None, progress=None)",
        "ReferenceInfo": "file_name records bases digest",
        "SampleInfo": "name file_name format records bases aligned_bases substitutions insertions deletions original_bytes stored_bytes bits_per_base streams",
        "UnknownNameError": "GenomsiError KeyError",
        "WrongReferenceError": "GenomsiError",
        "align": "(a, b, *, match=0, mismatch=-1, gap=-1, gap_open=0, band=None)",
        "append": "(samples, archive, *, reference, threads=None, verify=True, progress=None)",
        "compress": "(samples, archive, *, reference, threads=None, force=False, verify=True, progress=None)",
        "compress_records": "(records, archive, *, reference, name='sample', threads=None, force=False, verify=True, progress=None)",
        "decompress": "(archive, output, *, reference, samples=None, as_directory=None, uppercase=False, repair=False, threads=None, force=False, progress=None)",
        "index": "(reference, *, threads=None, force=False, progress=None)",
        "info": "(archive)",
        "merge": "(archives, output, *, reference, threads=None, force=False, verify=True, progress=None)",
        "open": "(archive, *, reference, sample=None, uppercase=False, threads=None)",
        "plot": "(archive, output, *, reference=None, force=False)",
        "variants": "(archive, output, *, reference, samples=None, threads=None, force=False, progress=None)",
        "verify": "(archive, *, reference, threads=None, progress=None)",
    },
    "genomsi.binary": {
        "decode": "(data, y)",
        "encode": "(x, y, *, method='auto')",
        "simulate": "(n, *, p=0.5, d_x=0.0, d_y=0.0, q=0.0, seed=0)",
    },
    "genomsi.biopython": {
        "Index": "close(self)",
        "index": "(archive, *, reference, sample=None)",
        "parse": "(archive, *, reference, sample=None)",
        "register": "(reference=None)",
        "write": "(records, archive, *, reference, name='sample', threads=None, force=False, verify=True, progress=None)",
    },
}
COMMANDS = {
    "compress": "samples -r/--reference -o/--output -l/--list -t/--threads -f/--force --verify/--no-verify",
    "append": "archive samples -r/--reference -l/--list -t/--threads --verify/--no-verify",
    "merge": "archives -r/--reference -o/--output -l/--list -t/--threads -f/--force --verify/--no-verify",
    "decompress": "archive -r/--reference -o/--output -d/--directory -s/--sample --uppercase --repair -t/--threads -f/--force",
    "verify": "archive -r/--reference -t/--threads",
    "info": "archive --json --plot -r/--reference -f/--force",
    "index": "reference -t/--threads -f/--force",
    "get": "archive regions -r/--reference -s/--sample --bed -n/--length --uppercase -t/--threads",
    "variants": "archive -r/--reference -o/--output -s/--sample -t/--threads -f/--force",
}

# What has come since. Words are added to an entry, and `reference` has a default wherever it can be searched for.
ADDED_NAMES = {
    "Archive": "fetch_all(self, reference=None, start=None, end=None, region=None, *, reverse_complement=False) is_open(self) filename",
    "append": "names=None, name_by='file', kind=None, level='default'",
    "compress": "names=None, name_by='file', kind=None, embed_reference=False, level='default'",
    "merge": "embed_reference=False, level='default'",
    "ReferenceInfo": "embedded_bytes",
    "compress_records": "kind=None, level='default'",
    "variants": "by_record=False",
    "decompress": "records=None, interleave=False, compress_level=None",
    "verify": "against=None",
    "remove": "level=None",
    "SampleInfo": "codecs",
}
ADDED_TO_METHODS = {"Archive": {"fetch": "*, reverse_complement=False"}}
NAMES["genomsi"] |= {
    "extract_reference": "(archive, output, *, threads=None, force=False)",
    "remove": "(archive, samples, *, reference=None, threads=None, progress=None)",
    "rename": "(archive, old, new)",
    "checksums": "(archive, algorithm='md5', *, reference=None, threads=None, progress=None)",
    "read_bed": "(path, *, strand=False)",
}
OPTIONAL_REFERENCE = {
    "genomsi": ("append", "compress", "compress_records", "decompress", "merge", "open", "variants", "verify"),
    "genomsi.biopython": ("write", "index", "parse"),
}
ADDED_FLAGS = {
    "compress": "--name --name-by --kind --embed-reference --fast --best --show-skipped",
    "merge": "--embed-reference --fast --best",
    "extract-reference": "archive -o/--output -t/--threads -f/--force",
    "remove": "archive samples -r/--reference -t/--threads --fast --best",
    "rename": "archive old new",
    "append": "--name --name-by --kind --fast --best --show-skipped",
    "variants": "--by-record",
    "warm-up": "--portable -t/--threads",
    "workflow": "",
    "info": "--all",
    "get": "--all-samples --strand -i/--reverse-complement",
    "decompress": "--records --interleave --compress-level",
    "verify": "more --against --checksums --show-skipped",
}


def parameters(function):
    """Added keywords come last, wherever they stand in the source."""
    signature, added = inspect.signature(function), re.findall(r"(\w+)=", ADDED_NAMES.get(function.__name__, ""))
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    bare.sort(key=lambda parameter: parameter.name in added)
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def describe(thing):
    if inspect.isfunction(thing):
        return parameters(thing)
    if issubclass(thing, BaseException):
        return " ".join(base.__name__ for base in thing.__bases__)
    if dataclasses.is_dataclass(thing):
        return " ".join(field.name for field in dataclasses.fields(thing))
    members = {name: member for name, member in vars(thing).items() if not name.startswith("_")}
    members |= {"__init__": thing.__init__} if thing is genomsi.Reference else {}
    added = re.findall(r"(?:^|(?<!,) )(\w+)", ADDED_NAMES.get(thing.__name__, ""))
    names = [name for name in members if name not in added] + [name for name in added if name in members]
    return " ".join(name + (parameters(members[name]) if inspect.isfunction(members[name]) else "") for name in names)


def flags(command):
    return {"/".join(option.opts + option.secondary_opts) for option in command.params}


def expected(module, name):
    entry, added = NAMES[module][name], ADDED_NAMES.get(name)
    if name in OPTIONAL_REFERENCE.get(module, ()):
        entry = entry.replace("*, reference,", "*, reference=None,")
    for method, keywords in ADDED_TO_METHODS.get(name, {}).items():
        entry = re.sub(rf"\b({method}\([^)]*)", rf"\1, {keywords}", entry)
    if added:
        return f"{entry[:-1]}, {added})" if entry.startswith("(") else f"{entry} {added}"
    return entry


@pytest.mark.parametrize("module", [genomsi, binary, biopython], ids=lambda module: module.__name__)
def test_the_python_names_are_those_released_or_added(module):
    assert {name: describe(getattr(module, name)) for name in module.__all__} == {
        name: expected(module.__name__, name) for name in NAMES[module.__name__]
    }


def test_the_commands_and_flags_are_those_released_or_added():
    assert {name: flags(command) for name, command in cli.commands.items()} == {
        name: {*COMMANDS.get(name, "").split(), *ADDED_FLAGS.get(name, "").split()} for name in COMMANDS | ADDED_FLAGS
    }
