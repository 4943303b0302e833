"""Whether text is spelt as some language would spell it. Text in the wrong code page is not."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import pairwise

_FRENCH, _GERMAN = "[àâæçéèêëîïôœùûüÿ]", "[äöüßé]"
# The letters beyond ASCII, and for some of them where in a word they stand.
_LATIN = {
    "French and German": f"{_FRENCH}|{_GERMAN}",
    "Italian": f"[àèéìòù](?![a-z])|{_GERMAN}|[èêâô]",
    "Spanish and Catalan": "[áéíóúñüàèòïç]",
    "Portuguese": "[áàâçéêíóôúü]|ã(?![a-df-np-rt-z])|õ(?=e)",
    "Dutch and Frisian": "[éèëïöüâêôûú]",
    "Danish and Norwegian": "[æøåéáü]",
    "Swedish and Finnish": "[åäöéšž]",
    "Icelandic and Faroese": "[áéíóúýæöø]|(?<=.)ð|(?<![aeiouý])þ(?=.)",
    "Estonian": "[äöõüšž]",
    "Czech": "[áčďéěíňóřšťúůýž]",
    "Slovak": "[áäčďéíľňóôšťúýž]|(?<=[^aeiouy])[ĺŕ](?=[^aeiouy])",
    "Polish": "[ąćęłńóśźż]",
    "Hungarian": "[áéíóöőúüű]",
    "Croatian and Slovene": "[čćđšž]",
    "Romanian": "[ăâîşţșț]",
    "Turkish": "[çğıöşüâîû\u0307]",
    "Lithuanian": "[ąčęėįšųūž]",
    "Latvian": "[āčēģīķļņšūž]",
}
_SCRIPTS = {
    "Cyrillic": "(?![ъыь])(?=.*[аеёиоуыэюяіїєър]|.{1,3}$)[а-яёіїєґўјљњћђџ]+",
    "Greek": "[α-ρσ-ωϊϋ]*[άέήίόύώΐΰ][α-ρσ-ωϊϋ]*ς?(?<![βγδζθκλμξπρστφχψ])|[α-ω]{1,3}",
    "Hebrew": "[אבגדהוזחטיכלמנסעפצקרשת]+[ךםןףץ]?",
    "Arabic": "[\u0621-\u0652پچژکگی]+",
    "Thai": "[ก-ฮเ-ไ][ก-ฺเ-๎]+",
}
_WITHOUT_ASCII = ("à", "á", "å", "è", "é", "í", "ø", "ö")
_GREEK_CAPITALS = "[Α-ΩΪΫ]*[ΑΕΗΙΟΥΩΝΣ]"
# Each national standard lists its everyday characters first: these ranges of the leading byte.
_EVERYDAY = {
    "Korean": ("euc_kr", 0xB0, 0xC8),
    "Japanese": ("euc_jp", 0xA1, 0xCF),
    "Simplified Chinese": ("gb2312", 0xB0, 0xD7),
    "Traditional Chinese": ("big5", 0xA4, 0xC6),
}
_BETWEEN_WORDS = re.compile(r"[\x00-@\[-`{-\x7f\s’–—´、。・（）]+")
_AT_EDGES = "‘“”„«»…°²ºª®*"
_SIGNS = re.compile("[€£§©µ±×³¹†‰№•·]|[a-zA-Z]?m³|[A-Za-z]*l·l[a-zà-ü]*")


def plausibility(text: str) -> float:
    """From 0 to 1: the mean of the shares of the words that any language, and one, explains."""
    words = {word.strip(_AT_EDGES) for word in _BETWEEN_WORDS.split(text) if not word.isascii()}
    if not words:
        return 1.0
    fits = [set(_languages_of(word)) for word in words]
    commonest = max(Counter(name for each in fits for name in each).values(), default=0)
    return (sum(map(bool, fits)) + commonest) / (2 * len(words))


def _languages_of(word: str) -> Iterable[str]:
    if word.isascii() or _SIGNS.fullmatch(word):
        return [*_LATIN, *_SCRIPTS, *_EVERYDAY]
    if max(word) >= "\u3000":
        # An accent and the letter after it can make one such character in a Latin word.
        runs = re.findall(r"[^\x00-\x7f]+", word)
        is_stray = runs != [word] and max(map(len, runs)) < 2
        return [
            name
            for name in _EVERYDAY
            if not is_stray and all(_is_everyday(sign, name) for sign in "".join(runs))
        ]
    if _has_a_stray_capital(word):
        return []
    lower = word.lower()
    found = [name for name, spelling in _SCRIPTS.items() if re.fullmatch(spelling, lower)]
    found += ["Greek"] * bool(re.fullmatch(_GREEK_CAPITALS, word))
    if re.search("[a-z]", lower) or lower in _WITHOUT_ASCII:
        found += [name for name, own in _LATIN.items() if re.fullmatch(f"(?:[a-z]|{own})+", lower)]
    return found


def _has_a_stray_capital(word: str) -> bool:
    return not word.replace("ß", "").isupper() and any(
        right.isupper() and not (left + right).isascii() and (left.islower() or word[-1].islower())
        for left, right in pairwise(word)
    )


@cache
def _is_everyday(sign: str, language: str) -> bool:
    codec, first, last = _EVERYDAY[language]
    code = sign.encode(codec, "ignore")
    return len(code) == 2 and first <= code[0] <= last
