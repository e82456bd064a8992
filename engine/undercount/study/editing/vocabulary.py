"""The usual words for columns and codes in English, Spanish, French and Portuguese, written without accents."""

import re
import unicodedata
from collections.abc import Mapping

from undercount.files.previews import ColumnView

ROLES = {
    "matched": r"match(ed|ing)? ?(status|stat|code|flag)?|in ?census|recaptured?|marked|cotej\w+"
    r"|(em)?pare(ad|j|am|o)\w*|appari\w*|concord\w+|coincid\w+|censad[oa]|recensee?|recensead[oa]|confront\w*|batimento",
    "correct": r"correct\w*|corret\w+|ce ?(status|prob)?|enum(eration)? ?status|enumerac\w+|denombrement",
    "weight": r"(survey|sample|sampling|person|final|design)? ?(weight|wgt|wt) ?(final)?|pweight|wtmec\w*"
    r"|fac?tor ?(de)? ?(exp(ansion|ansao)?)?|fexp|pond(er\w+)?|poids|peso",
    "cluster": r"(block)? ?cluster ?(id|no|code)?|\w*psu|ea ?(id|code)?|enumeration area|up[ma]|conglomerado|grappe"
    r"|zd|zone de denombrement|area de (empadronamiento|enumerac\w+)|segmento|se[ct]+or( censitario| censal)?",
    "stratum": r"strat(um|a|e) ?(id)?|estrato|\w*stra",
    "mover": r"mov(e|er|ers)? ?(status|code)?|mo[vb]ili\w*|mudan\w+|migra\w*|statut de residence|demenag\w*",
    "count": r"counts?|n|nb|freq\w*|frecuencia|persons|people|pop(ulation|ulacao)?|pob(lacion)?|total|personas|pessoas"
    r"|personnes|casos|effectifs?|nombre|habitant\w*|cantidad|quantidade|anzahl|obs ?value",
    "resident": r"resident ?(status|prob)?|residence ?(status|prob)",
    "data_defined": r"data ?defined|dd",
}
# Widest first, as most countries use the words.
PLACES = {
    "region": r"reg(ion|iao)?",
    "state": r"state|estado|uf|entidad|unidade da federacao",
    "province": r"prov(ince|incia)?",
    "department": r"dep(t|to|artment|artement|artamento)?|dpto",
    "county": r"county|prefecture|cercle|canton",
    "district": r"dist(rict|rito)?|arrondissement",
    "municipality": r"mun(icipality|icipio|icipalite)?|comm?un[ea]|concelho",
    "parish": r"parish|parroquia|freguesia|ward|tract|place|localidad|localite",
}
TOPICS = {
    "sex": r"sex[eo]?|gender|genero|genre",
    "age": r"age ?(group|grp)?|edad|idade|etari[oa]",
    "settlement": r"urb(an[oa]?|ain)?|rural|milieu|settlement|(area|zona) de residencia|situacao do domicilio",
    "tenure": r"tenure|tenencia|statut d occupation",
    "ethnicity": r"race|raza|raca|ethni\w+|etni\w+",
    **PLACES,
}
IDENTIFIER = r"\w*uid|id|ident\w*|no|key|serial|folio"
INSTITUTIONS = r"institu\w+|col+ec?ti[vf]\w*|group quarters|homeless"
SIDES = {"survey": r"survey|pes|p|l|epc|enq\w*|enc\w*|pesq\w*", "census": r"cen\w*|e|r|rgph|rec\w*"}

_UNRESOLVED = r"unresolved|unknown|pending|(sin|no|non|nao) resol\w+|no resuelt[oa]|in(determin|conn|defin)\w+|pend\w+"
_NOT = r"(not?|non|nao|sin|sem|un) ?"
_MATCH = (
    r"match(ed)?|(em)?pare(ad|jad|j)\w*|cotejad\w+|appari\w+|coincid\w+|(en|re)?(contrad|trouv)\w+|(re)?cens[ae]\w*"
)
_YES, _NO = r"yes|y|true|si|sim|oui", r"no|n|false|non|nao"
_CORRECT = r"(enumerac\w+ )?corre[ct]+\w*( enumeration)?"
CODES: Mapping[str, Mapping[str, str]] = {
    "matched": {"unresolved": _UNRESOLVED, "0": f"{_NO}|{_NOT}({_MATCH})|omi[st]\\w*", "1": f"{_YES}|{_MATCH}"},
    "correct": {
        "unresolved": _UNRESOLVED,
        "0": f"{_NO}|(in|{_NOT}){_CORRECT}|(enumerac\\w+ )?erron\\w+( enumeration)?"
        r"|errad[oa]|dupli\w+|doubl\w+|fict\w+",
        "1": f"{_YES}|{_CORRECT}",
    },
    "mover": {
        "out of scope": r"out ?of ?scope|fuera de\w*( \w+)+|hors( \w+)+|fora d\w+( \w+)+",
        "nonmover": rf"{_NOT}(se )?(mover|mud\w+|migr\w+|mov\w+|demenag\w+|deplac\w+)|permanen\w+|stayer|sedentaire",
        "outmover": r"out ?mover|moved out|sali[od]\w*|salientes?|sortante?s?|partie?|sai(u|da)|emigr\w+",
        "inmover": r"in ?mover|moved in|lleg\w+|entr(o|ou|ada|ante?s?)|arriv\w+|cheg\w+|i[nm]migr\w+",
    },
    "other": {"unresolved": _UNRESOLVED, "0": f"{_NO}|{_NOT}residente?", "1": f"{_YES}|residente?"},
}
LEVELS = {
    "male": r"males?|m[ae]n|hombres?|varon(es)?|hommes?|home[mn]s?|masculino?|h",
    "female": r"females?|wom[ae]n|mujer(es)?|femmes?|mulher(es)?|fem[ei]nino?|f",
    "urban": r"urban[oa]?|urbaine?|u",
    "rural": r"rurale?|r",
}


def words(text: str) -> str:
    """`Área_Urbana2` is `area urbana 2`."""
    letters = "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", letters)
    return " ".join(re.findall(r"[^\W_]+", apart.casefold()))


def fit(pattern: str, column: ColumnView) -> int:
    """How well a column's name or variable label fits, from 4 for the whole name down to 0."""
    name, title = words(column.name), words(column.title)
    if re.fullmatch(pattern, name) or re.fullmatch(pattern, name.replace(" ", "")):
        return 4
    if re.fullmatch(pattern, title):
        return 3
    if re.search(rf"\b({pattern})\b", name):
        return 2
    return 1 if re.search(rf"\b({pattern})\b", title) else 0


def coded(pattern: str) -> str:
    """Also with a word for code or name beside it, as in `cod_prov`, but no other, as in `province of birth`."""
    tag = r"cod(e|igo)?|id|no|num(ber|ero)?|name|nom(bre|e)?"
    return rf"(({tag}) (d[eou] )?)?({pattern})( ({tag}))?"


def word_for(text: str, patterns: Mapping[str, str]) -> str | None:
    return next((word for word, pattern in patterns.items() if re.fullmatch(pattern, words(text))), None)


def topic_of(column: ColumnView) -> str | None:
    """What a column is about: by its values if they tell, and otherwise by its name and variable label."""
    levels = {word_for(column.labels.get(value, value), LEVELS) for value in column.values}
    if column.distinct <= 4 and {"male", "female"} <= levels:
        return "sex"
    if column.distinct <= 4 and {"urban", "rural"} <= levels:
        return "settlement"
    best = max(TOPICS, key=lambda topic: fit(TOPICS[topic], column))
    if fit(TOPICS[best], column):
        return best
    if fit(r"area|zon[ae]", column) == 4:
        return "settlement" if column.distinct <= 3 else "parish"
    return None
