"""What simulation tools and their users call things. In each list, an earlier word is the stronger sign."""

import re
import unicodedata
from collections.abc import Mapping
from typing import TypeVar

Key = TypeVar("Key")


def _words(text: str, endings: str = "") -> dict[str, int]:
    spellings = [word + ending for word in text.split() for ending in ("", *endings.split())]
    return {spelling: rank for rank, spelling in enumerate(spellings)}


SYSTEM = _words(
    "system scenario alternative design configuration config policy variant option treatment strategy "
    "candidate designpoint experiment case model szenario escenario cenario scenariusz systeme sistema "
    "systeem variante alternativa сценарии система",
    endings="name label id number no nr index",
)
REPLICATION = _words(
    "replication rep replicate repl replica repetition replikation replicacion replicacao replicatie "
    "wiederholung repeticion repeticao ripetizione run simulationrun simrun trial lauf durchlauf corrida "
    "iteration iter репликация прогон",
    endings="number num no nr id index idx",
)
OUTPUT = _words(
    "output response metric measure performancemeasure kpi variable dataitem identifier indicator "
    "name statistic stat key",
    endings="name",
)
VALUE = _words("value values val repvalue recordedvalue average avg mean result estimate wert valeur valor")

# Arena and Simio spread an output's name over several columns. They are joined in this order.
QUALIFIERS = _words("objectname datasource source statistic statistictype category type objecttype")

SUMMARY = (
    r"(?:(?:grand|overall|sample)\s*)?(?:(?:sub)?totals?|sum|averages?|avg|means?|median|min(?:imum)?|"
    r"max(?:imum)?|count|summary|overall|all|variance|var|s\.?[de]|st(?:an)?d?(?:ard)?\.?\s*"
    r"(?:dev(?:iation)?|err(?:or)?)|std|half[\s-]*width|(?:\d+\s*%\s*)?(?:ci|confidence interval)|"
    r"(?:25|50|75)%|mittelwert|durchschnitt|summe|gesamt|moyenne|media|promedio)[.:]?"
)
MISSING = re.compile(r"[+-]?(?:n/?a|nan|null|none|inf(?:inity)?|∞|#[a-z/0]+[!?]?|-+|\.)", re.IGNORECASE)
UNIT = re.compile(
    r"\[.*\]|\(.*\)|[-=:#%$€£]+|m?s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|kg|k?m|units?|pcs|"
    r"percent|fraction|share|ratio|eur|usd|gbp",
    re.IGNORECASE,
)


def key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation: "Run #" and "run" are one word."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name[:100]).casefold()))


def ranked(names: Mapping[Key, str], vocabulary: Mapping[str, int]) -> list[Key]:
    """The keys of the names that are in the vocabulary, the strongest first."""
    ranks = {place: vocabulary.get(key(name)) for place, name in names.items()}
    known = {place: rank for place, rank in ranks.items() if rank is not None}
    return sorted(known, key=known.__getitem__)
