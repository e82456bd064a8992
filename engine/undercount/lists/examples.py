"""Published counts to try the models on: a title and the counts, by the name that the command takes."""

from undercount.lists.overlaps import Counts, typed


def _published(lists: str, source: str, by: str = "", **strata: str) -> Counts:
    cells = {name if by else "": typed(text).cells[""] for name, text in strata.items()}
    return Counts(tuple(lists.split(", ")), cells, by, source, published=True)


EXAMPLES = {
    "pike": (
        "Northern pike (2 lists)",
        _published(
            "First sample, Second sample",
            "Northern pike in Mille Lacs, 2005 (Minnesota Department of Natural Resources)",
            "sex",
            F="01=524 10=3956 11=89",
            M="01=459 10=2709 11=68",
        ),
    ),
    "spina-bifida": (
        "Spina bifida (3 lists)",
        _published(
            "Birth certificates, Death certificates, Rehabilitation files",
            "Cases of spina bifida (Madigan and York 1997)",
            whole="001=60 010=48 011=4 100=244 101=111 110=142 111=12",
        ),
    ),
    "new-zealand": (
        "New Zealand census (4 lists)",
        _published(
            "Census, DIA, MOH, MOE",
            "New Zealand's census linked to three registers (Stats NZ)",
            whole="0001=23613 0010=185187 0011=286404 0100=963 0101=114 0110=89376 0111=9483 1000=23274 1001=18717 "
            "1010=1269024 1011=1778976 1100=1236 1101=213 1110=643980 1111=71430",
        ),
    ),
    "hares": (
        "Snowshoe hares (6 lists)",
        _published(
            ", ".join(f"Occasion {number}" for number in range(1, 7)),
            "Snowshoe hares trapped on six occasions (Cormack 1989)",
            whole="000001=4 000010=4 000011=2 000100=3 000101=4 000110=1 000111=1 001000=5 001001=2 001011=1 001101=1 "
            "010000=6 010001=1 010010=3 010011=1 010100=3 010101=3 010111=1 011001=2 011011=1 011101=2 011111=1 "
            "100000=3 100001=1 100010=2 100100=2 100111=1 101000=1 101010=1 101100=1 110001=1 110010=1 111111=2",
        ),
    ),
}
