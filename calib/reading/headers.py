"""What each column holds, from English and Portuguese header words."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from calib.errors import InputError
from calib.reading.dates import looks_like_date
from calib.reading.file_formats import HeaderScore, Row, Table
from calib.reading.numerals import is_number
from calib.spelling import listed, quoted, squash

LEVELS = ("country", "region", "state", "county", "city", "place")
PLACE_ROLES = (*LEVELS, "country_code", "state_code", "city_code")
COUNT_ROLES = ("confirmed", "active", "recovered", "deaths")
CASE_ROLES = ("onset_date", "death_date", "recovery_date", "outcome_date", "outcome", "status")
ROLES = ("date", *COUNT_ROLES, "population", *LEVELS, *CASE_ROLES)

# The start of a row is enough to tell a header by, and wide tables have thousands of cells.
_SCORED_CELLS, _DATED_CELLS = 200, 20

# Headers are compared squashed, and every part of one must be a known word. That keeps
# "new_cases_smoothed" and "deaths_per_100k" from passing for counts.
_DATE = "date|data|dt"
_NEW = "new|daily|weekly|incident|nov[oa]s?|diari[oa]s?|semana(?:l|is)|[nd]odia|pordia|perday"
_TOTAL = "tota(?:l|is)|tot|cumulative|cumul|cum|accumulated|acumulad[oa]s?|acum|running|todate"
_FILLER = (
    "number|numero|num|no|nr|n|counts?|qtde?|quantidade|of|de|por|covid(?:19)?|reported|lab|"
    "notificados|registrados|people|persons|pessoas|patients|pacientes|lastavailable"
)
_CASES = "cases?|casos?|positives?|positivos?|contagios|infections|incidence"
_CONFIRMED = "confirmed|confirmad[oa]s?"
COUNT_WORDS = {
    "deaths": "deaths?|dead|died|deceased|fatal(?:ities)?|obitos?|mortes?|mortos|falecidos",
    "recovered": "recovered|recover(?:ies|y)|cured|discharged|recuperad[oa]s?|curad[oa]s?|cura",
    "active": "active|inbed|ativos?|(?:currently|current)(?:infected|cases)",
    "infected": "infected|infectious|infectad[oa]s",
    "confirmed": f"{_CONFIRMED}|{_CASES}",
}
_COUNT_FORMS = {
    role: re.compile(
        f"(?=.*(?:{words}))(?:{words}|{_CONFIRMED}|{_CASES}|{_NEW}|{_TOTAL}|{_FILLER})+"
    )
    for role, words in COUNT_WORDS.items()
}


def _date_of(event: str) -> str:
    return f"(?:{_DATE})(?:of|d[aeo]s?)?(?:{event})|(?:{event})(?:{_DATE})"


def _name_of(level: str) -> str:
    return f"(?:nome(?:d[aeo])?)?(?:{level})(?:name|nome)?"


# Within a role, an earlier form is preferred to a later one.
_FORMS = {
    "date": (
        "dateymd|isodate|dateiso",
        f"(?:{_DATE})s?(?:time|hora)?(?:[dmya]{{3,8}}|utc)?",
        _date_of(
            "rep|report(?:ed|ing)?|notific(?:ation|acao)?|registro|observation|ref(?:erencia)?"
        ),
        _date_of("confirm(?:ed|ation|acao)|diagnos(?:is|tico)|boletim|publicacao|announced"),
        "day|dia|timestamp|time|weekending|weekend(?:ing)?date",
    ),
    "onset_date": (_date_of("(?:symptoms?)?onset|(?:inicio)?(?:d[eo]s?)?sintomas"), "onset"),
    "death_date": (_date_of("death|died|obito|morte"),),
    "recovery_date": (_date_of("recovery|recovered|recuperacao|cura|discharge|alta"),),
    "outcome_date": (_date_of("outcome|evolucao|desfecho"),),
    "outcome": ("outcome|evolucao(?:caso)?|desfecho",),
    "status": ("(?:final|case)?classification|classificacao(?:final)?|casestatus",),
    "person": ("age|idade|sex|sexo|gender|(?:case|patient)?id",),
    "population": (
        r"(?:estimated|total)?(?:population|populacao|pop)(?:data|tcu|estimada|total)?(?:\d{4})?",
        "inhabitants|habitantes",
    ),
    "country": (_name_of("country|pais|nation"), "countryregion|countriesandterritories"),
    "region": ("region|regiao",),
    "state": (
        _name_of("state|estado|province|provincia"),
        "provincestate|stateprovince|stateut|stateunionterritory|regionname|subregion1",
        "uf|siglauf",
    ),
    "county": (_name_of("county|district|distrito"), "admin2|subregion2"),
    "city": (_name_of("city|cidade|municipio|munic|municipality|town"), "metroarea"),
    "place": (_name_of("place|location|local|localidade|lugar|area|entity"), "bairro"),
    "country_code": ("isocode|iso3|country(?:territory|region)?code", "geoid|iso2"),
    "state_code": ("regioncode|statecode",),
    "city_code": ("city(?:ibge)?code|ibgeid|codmun|cod(?:igo)?ibge",),
}


@dataclass(frozen=True)
class Meaning:
    """`counts` is `new` or `total` where the header says so. A lower `rank` is preferred."""

    role: str
    counts: str | None = None
    rank: int = 0


@dataclass(frozen=True)
class _Layout:
    """A publisher whose header words would mislead. It is known by its `marks`."""

    marks: tuple[str, ...]
    meanings: Mapping[str, Meaning]
    date_order: str = ""


_LAYOUTS = (
    # Rio's surveillance counts: numbers of cases and deaths under headers that look like dates.
    _Layout(
        ("data", "datanotificacao", "dataobito"),
        {"datanotificacao": Meaning("confirmed", "new"), "dataobito": Meaning("deaths", "new")},
        "mdy",
    ),
    _Layout(
        ("daterep", "countriesandterritories"),
        {"cases": Meaning("confirmed", "new"), "deaths": Meaning("deaths", "new")},
        "dmy",
    ),
    _Layout(("casosacumulado",), {"recuperadosnovos": Meaning("recovered", "total")}, "dmy"),
    _Layout(("datas", "infectados", "recuperados"), {"infectados": Meaning("active")}),
    _Layout(("provincestate", "countryregion"), {}, "mdy"),
    _Layout(("datereported", "whoregion"), {}, "dmy"),
    _Layout(("dtnotific",), {}, "dmy"),
)


@dataclass(frozen=True)
class Header:
    """The candidates for each role, best first, as (position, meaning).

    `date_columns` is filled for a wide table, which has a column for each date.
    """

    table: Table
    candidates: Mapping[str, Sequence[tuple[int, Meaning]]]
    date_columns: Sequence[int]
    date_order: str

    def positions(self, roles: Sequence[str]) -> dict[str, int]:
        return {role: self.candidates[role][0][0] for role in roles if role in self.candidates}


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning | None:
    word = squash(name)
    if len(name) > 60 or "%" in name or word.isdecimal():
        return None
    for role, forms in _FORMS.items():
        for rank, form in enumerate(forms):
            if re.fullmatch(form, word):
                return Meaning(role, rank=rank)
    for role, count_form in _COUNT_FORMS.items():
        if count_form.fullmatch(word):
            return Meaning(role, _said_counts(word))
    return None


def says_confirmed(name: str) -> bool:
    return bool(re.search(_CONFIRMED, squash(name)))


def header_score(columns: Mapping[str, str] | None = None) -> HeaderScore:
    """Ranks a row with a date column above one that is made of dates, and both above the rest."""
    given = {squash(name): role for role, name in (columns or {}).items()}

    def score(row: Row) -> int:
        words = [cell for cell in row[:_SCORED_CELLS] if not cell[:1].isdigit()]
        roles = [given.get(squash(w)) or (m.role if (m := meaning_of(w)) else "") for w in words]
        known = sum(map(bool, roles))
        dates = sum(map(looks_like_date, row[:_DATED_CELLS]))
        if "date" in roles and not dates:
            return 2000 + known
        if any(is_number(cell) and not looks_like_date(cell) for cell in row[:_DATED_CELLS]):
            return 0
        return 1000 if dates >= 2 else 0 if dates else known

    return score


def read_header(table: Table, columns: Mapping[str, str] | None = None) -> Header:
    words = [squash(name) for name in table.header]
    layout = next((it for it in _LAYOUTS if set(it.marks) <= set(words)), _Layout((), {}))
    meanings = [layout.meanings.get(squash(name)) or meaning_of(name) for name in table.header]
    given = _given_positions(table, columns or {})
    candidates: dict[str, list[tuple[int, Meaning]]] = {}
    for position, meaning in enumerate(meanings):
        if meaning and position not in given.values():
            candidates.setdefault(meaning.role, []).append((position, meaning))
    for role, position in given.items():
        known = meanings[position]
        counts = known.counts if known else _said_counts(words[position])
        candidates[role] = [(position, Meaning(role, counts))]
    if "active" in given and "confirmed" not in given:
        candidates.pop("confirmed", None)
    for found in candidates.values():
        found.sort(key=lambda candidate: candidate[1].rank)
    if "date" not in candidates and "onset_date" in candidates:
        candidates["date"] = candidates.pop("onset_date")
    dates = [position for position, name in enumerate(table.header) if looks_like_date(name)]
    is_wide = "date" not in candidates and len(dates) >= 2
    return Header(table, candidates, dates if is_wide else [], layout.date_order)


def _said_counts(word: str) -> str | None:
    if re.search(f"^(?:{_NEW})|(?:{_NEW})$|new|novos", word) and not re.search("cum", word):
        return "new"
    return "total" if re.search(f"{_TOTAL}|lastavailable", word) else None


def _given_positions(table: Table, columns: Mapping[str, str]) -> dict[str, int]:
    positions = {}
    for role, name in columns.items():
        if role not in ROLES:
            raise InputError(f"--column has no role {quoted(role)}. Use one of {', '.join(ROLES)}.")
        found = [i for i, cell in enumerate(table.header) if cell == name.strip()] or [
            i for i, cell in enumerate(table.header) if squash(cell) == squash(name)
        ]
        if len(found) != 1:
            raise InputError(
                f"{table.name} has {len(found) or 'no'} columns called {quoted(name)}. Give "
                f"--column {role}= a name that stands once among {listed(table.header, 30)}."
            )
        positions[role] = found[0]
    return positions
