"""Putting nonsense in place of the product's wording, to show that nothing depends on it."""

import hashlib
import string


def scrambled(text):
    """Other letters, and no digit. Scrambling twice changes nothing more, since descriptions are often copied."""
    if not text or text.startswith("§"):
        return text
    return "§" + "".join(string.ascii_lowercase[byte % 26] for byte in hashlib.sha256(text.encode()).digest()[:8])


def scrambled_template(template):
    parts = string.Formatter().parse(template)
    return " ".join(scrambled(words) + (f" {{{name}:{form}}}" if name else "") for words, name, form, _ in parts)
