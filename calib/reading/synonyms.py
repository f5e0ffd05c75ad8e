"""Other names for places that publishers spell differently."""

import re
from functools import lru_cache

from calib.spelling import fold

BRAZILIAN_STATES = {
    "AC": "Acre", "AL": "Alagoas", "AM": "Amazonas", "AP": "Amapá", "BA": "Bahia", "CE": "Ceará",
    "DF": "Distrito Federal", "ES": "Espírito Santo", "GO": "Goiás", "MA": "Maranhão",
    "MG": "Minas Gerais", "MS": "Mato Grosso do Sul", "MT": "Mato Grosso", "PA": "Pará",
    "PB": "Paraíba", "PE": "Pernambuco", "PI": "Piauí", "PR": "Paraná", "RJ": "Rio de Janeiro",
    "RN": "Rio Grande do Norte", "RO": "Rondônia", "RR": "Roraima", "RS": "Rio Grande do Sul",
    "SC": "Santa Catarina", "SE": "Sergipe", "SP": "São Paulo", "TO": "Tocantins",
}  # fmt: skip

_COUNTRIES = (
    ("Brazil", "Brasil"),
    ("US", "USA", "United States", "United States of America"),
    ("United Kingdom", "UK"),
    ("Korea, South", "South Korea", "Republic of Korea"),
    ("Korea, North", "North Korea"),
    ("Czechia", "Czech Republic"),
    ("Slovakia", "Slovak Republic"),
    ("Kyrgyzstan", "Kyrgyz Republic"),
    ("Burma", "Myanmar", "Myanmar (Burma)"),
    ("Bahamas", "The Bahamas", "Bahamas, The"),
    ("Gambia", "The Gambia", "Gambia, The"),
    ("Timor-Leste", "Timor", "East Timor"),
    ("Micronesia", "Micronesia (country)"),
    ("Holy See", "Vatican"),
    ("Cabo Verde", "Cape Verde"),
    ("Congo (Brazzaville)", "Congo"),
    ("Congo (Kinshasa)", "Democratic Republic of Congo", "Democratic Republic of the Congo"),
    ("Cote d'Ivoire", "Ivory Coast"),
    ("Russia", "Russian Federation"),
    ("Turkey", "Türkiye"),
    ("Vietnam", "Viet Nam"),
    ("West Bank and Gaza", "Palestine"),
)


def _index(groups: tuple[tuple[str, ...], ...]) -> dict[str, frozenset[str]]:
    return {fold(name): frozenset(map(fold, group)) for group in groups for name in group}


_SAME_COUNTRY = _index(_COUNTRIES)
_SAME_STATE = _index(tuple(BRAZILIAN_STATES.items()))


@lru_cache(maxsize=4096)
def synonyms(name: str, level: str) -> frozenset[str]:
    """Folded names that mean the same place, its own among them."""
    folded = fold(name)
    if level == "state":
        short = re.sub(r"^(state of|estado d[eoa]) ", "", folded)
        return _SAME_STATE.get(short, frozenset()) | {folded, short}
    if level in ("city", "county"):
        return frozenset({folded})
    return _SAME_COUNTRY.get(folded, frozenset({folded}))
