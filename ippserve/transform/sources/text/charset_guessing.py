"""Guesses the charset of text that is not Unicode.

charset-normalizer needs a few sentences to go by, and even then takes one Latin charset for another. So the charsets
that it proposes, and the common ones, are also judged by how well the text is then spelled in a language that the
charset was made for. Both count as costs: roughly, the negative logarithm of how likely a reading is.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import NamedTuple

# Each language is the letters that it uses beyond ASCII, from the most to the least frequent.
_WESTERN = ("éèàêçôîùâûëïœ", "üäößé", "óáíéñúü", "ãçáéíóõêúàâô", "àèùòìé", "äåöé", "åøæé", "ëéïèóö", "óéàèíçòúïü")
_ICELANDIC = ("ðáíþéóæöúýø",)
_CENTRAL = ("łężąóśćńź", "íáéěýřčžšůúňťďó", "áíéýčžšúľťôóňďäĺŕ", "áéóöíőüúű", "čšžćđ", "ăţîşâ")
_TURKISH = ("ıüşçğöİâî",)
_BALTIC = ("šėųžįąūčę", "āēīšūļņžķģč", "äõüöšž")
_RUSSIAN = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"
_UKRAINIAN = "оаниівтерксдлупмязьбгчхжйцюшєїщфґ"
_CYRILLIC = (_RUSSIAN, _UKRAINIAN, "аеоинтрсвлкдпмъзягубчцжщйхшфюь", "аиоенрстјвудкмплзгбшчцћњжљхђфџќѓѕ")
_BELARUSIAN = ("анірыеклстдвоуямзпцўбьгчэйшхжюёф",)
_GREEK = ("αοετινσρηκπμυλςίάόέδγήωχύθφώβξζψϊΐϋ",)
_HEBREW = ("יוהלמתארבנשעדקחפכםסטגצןזךףץ",)
_ARABIC = ("اليمنوترةبعدفسكهقحأجصطشخإىضزذغثئءظؤآ", "ايردنمهوتبسشکلزفگخپقعجآحچصطغضظذثژئ")
_THAI = ("านรอก่เม้งัียลวดทิสตะบปคแหไขพืชจใุู็์ถำโึผซศธณษญภฟฉฐๆ๊ฝฮฤฏฎฑฒฬฆ๋ฯฌ",)

_VERDICT_WEIGHT = 0.15
_ASCII_COST = 2.5
_PUNCTUATION_COST = 5.0
_RARE_COST = 12.0
_MISSPELLING_COST = 5.0
_QUOTES_AND_DASHES = "\xa0‘’“”„«»–—…"
_COMMON_PUNCTUATION = "•€£¥¢§°©®™±×÷½¼¾²³µ·¿¡ºª№،؛؟"
_BOX_LINES = "─═█▀▄░▒▓"
_BOX_PARTS = "│║┌┐└┘├┤┬┴┼╔╗╚╝╠╣╦╩╬╟╢╤╧■"

_LETTER = r"[^\W\d_ºªµ²³¹¼½¾]"
_ACCENTED = "[À-ÖØ-öø-ɏ]"
_OTHER_SCRIPT = "[\u0370-\u0e7f\u4e00-\u9fff\uac00-\ud7ff\uff66-\uff9f]"
_SIGN = r"(?:[^\w\0-\x7f\xa0’‘´–—…·\u0300-\u0e7f\u3000-\u30ff\uff00-\uff65]|[ºª²³¹¼½¾])"
_MISSPELLINGS = re.compile(
    "(?="
    + "|".join(
        (
            f"[A-Za-z]{_OTHER_SCRIPT}|{_OTHER_SCRIPT}[A-Za-z]",  # Two scripts in a word
            f"{_LETTER}{_SIGN}+{_LETTER}",  # A sign inside a word
            f"{_LETTER}[£¥¿¡§¹³±¾]|[£¥®©¹³±¾]{_LETTER}",  # A sign that is a letter in other charsets
            f"[a-z] {_OTHER_SCRIPT}(?!{_OTHER_SCRIPT})|(?<!{_OTHER_SCRIPT}){_OTHER_SCRIPT} [a-z]",  # A lone letter
            "[\u3000-\u30ff\uff00-\uff65][a-z]",
            f"{_ACCENTED}{{3}}",
            "ñ(?![aeiouáéíóú])|œ(?![uidn])|è[aiouí]|ì[a-z]|[бвгджзклмнпрстфхцчшщ]й",  # Pairs that do not occur
            f"[ךםןףץςةى]{_LETTER}|[כמנצσ](?!{_LETTER})",  # A letter's form for the end of a word, misplaced
            f"(?<!{_LETTER})(?:[ьыъЬЫЪ]|[’¶][α-ω])",  # What starts no word
            "(?<![\u0e01-\u0e4e])[\u0e30-\u0e3a\u0e47-\u0e4e]",  # A Thai vowel or tone with no consonant
            "(?<![çhml])ã(?![oesi])",  # Romanian's ă
            f"[{_BOX_LINES}]{_LETTER}|{_LETTER}[{_BOX_LINES}]",
        )
    )
    + ")"
)
_LETTER_PAIRS = re.compile(f"(?=({_LETTER}{_LETTER}))")


class _Charset(NamedTuple):
    name: str
    codec: str
    rarity: float
    """The cost of choosing it at all."""
    languages: tuple[Callable[[str], float | None], ...]
    """Each gives the cost of a character in one language, or None if the language does not use it."""


def _alphabets(*alphabets: str) -> tuple[Callable[[str], float | None], ...]:
    return tuple(partial(_letter_cost, each) for each in alphabets)


def _letter_cost(alphabet: str, character: str) -> float | None:
    return _letter_costs(alphabet).get(character)


@cache
def _letter_costs(alphabet: str) -> Mapping[str, float]:
    """Give each letter a cost by its rank. An accented letter is rare among the plain ones, and so is a capital."""
    is_latin = ord(alphabet[0]) < 0x370
    size = len(alphabet)
    costs = {}
    for rank, letter in enumerate(alphabet):
        cost = 3 + math.log1p(rank) * 0.8 if is_latin else math.log(size / 3.7) + 3.6 * rank / size
        costs[letter.upper()] = cost + 1.2
        costs[letter] = cost
    return costs


def _by_code(codec: str, *ranges: tuple[int, int, float]) -> tuple[Callable[[str], float | None]]:
    """Give costs by code. Each East Asian standard keeps its frequent characters together in a few ranges."""

    def cost(character: str) -> float | None:
        code = int.from_bytes(character.encode(codec, "ignore"), "big")
        return next((cost for first, last, cost in ranges if first <= code <= last), None)

    return (cost,)


_JAPANESE = _by_code(
    "euc_jp",
    (0xA1A1, 0xA1DB, 5),
    (0xA3B0, 0xA3FA, 7),
    (0xA4A1, 0xA5F6, 4.5),
    (0xB0A1, 0xCFD3, 7.5),
    (0x8EA6, 0x8EDF, 5),
)
_SIMPLIFIED_CHINESE = _by_code("gb2312", (0xA1A1, 0xA1BF, 5), (0xA3A1, 0xA3BF, 5), (0xB0A1, 0xD7F9, 7))
_TRADITIONAL_CHINESE = _by_code("big5", (0xA140, 0xA17E, 5), (0xA440, 0xC67E, 7.2))
_KOREAN = _by_code("euc_kr", (0xA1A1, 0xA1BF, 7), (0xB0A1, 0xC8FE, 6.5))

_CHARSETS = (
    _Charset("windows-1252", "cp1252", 0, _alphabets(*_WESTERN)),
    _Charset("windows-1252", "cp1252", 5, _alphabets(*_ICELANDIC)),
    _Charset("windows-1250", "cp1250", 3, _alphabets(*_CENTRAL)),
    _Charset("windows-1251", "cp1251", 3, _alphabets(*_CYRILLIC, *_BELARUSIAN)),
    _Charset("windows-1253", "cp1253", 4, _alphabets(*_GREEK)),
    _Charset("windows-1254", "cp1254", 3, _alphabets(*_TURKISH)),
    _Charset("windows-1255", "cp1255", 4, _alphabets(*_HEBREW)),
    _Charset("windows-1256", "cp1256", 4, _alphabets(*_ARABIC)),
    _Charset("windows-1257", "cp1257", 5, _alphabets(*_BALTIC)),
    _Charset("windows-874", "cp874", 5, _alphabets(*_THAI)),
    _Charset("ISO-8859-2", "iso8859_2", 4, _alphabets(*_CENTRAL)),
    _Charset("ISO-8859-5", "iso8859_5", 7, _alphabets(*_CYRILLIC)),
    _Charset("ISO-8859-7", "iso8859_7", 5, _alphabets(*_GREEK)),
    _Charset("ISO-8859-15", "iso8859_15", 4, _alphabets(*_WESTERN)),
    _Charset("KOI8-R", "koi8_r", 4, _alphabets(_RUSSIAN)),
    _Charset("KOI8-U", "koi8_u", 6, _alphabets(_UKRAINIAN)),
    _Charset("IBM437", "cp437", 4, _alphabets(*_WESTERN)),
    _Charset("IBM850", "cp850", 5, _alphabets(*_WESTERN)),
    _Charset("IBM852", "cp852", 6, _alphabets(*_CENTRAL)),
    _Charset("IBM866", "cp866", 5, _alphabets(_RUSSIAN)),
    _Charset("macintosh", "mac_roman", 6, _alphabets(*_WESTERN)),
    _Charset("Shift_JIS", "cp932", 3, _JAPANESE),
    _Charset("EUC-JP", "euc_jp", 5, _JAPANESE),
    _Charset("GBK", "gb18030", 3, _SIMPLIFIED_CHINESE),
    _Charset("Big5", "cp950", 4, _TRADITIONAL_CHINESE),
    _Charset("EUC-KR", "cp949", 3, _KOREAN),
)
# These are for the rarer charsets that charset-normalizer proposes.
_ANY_ALPHABET = _alphabets(*_WESTERN, *_CENTRAL, *_TURKISH, *_BALTIC, *_CYRILLIC, *_GREEK, *_HEBREW, *_ARABIC)
_MOST_OTHERS = 8


def guess(sample: bytes) -> str:
    """Return the name of the charset in which some kilobytes of text read best."""
    if not sample:
        return _CHARSETS[0].name
    verdicts = _verdicts(sample)
    listed = {each.codec for each in _CHARSETS}
    others = [_Charset(codec, codec, _RARE_COST, _ANY_ALPHABET) for codec in verdicts if codec not in listed]

    def cost(charset: _Charset) -> float:
        text = sample.decode(charset.codec, "replace")
        return charset.rarity + _spelling_cost(text, charset) + verdicts.get(charset.codec, 0)

    return min([*_CHARSETS, *others[:_MOST_OTHERS]], key=cost).name


def _verdicts(sample: bytes) -> dict[str, float]:
    """Return what charset-normalizer takes off the cost of each codec that it accepts. More text gives it more say."""
    from charset_normalizer import from_bytes

    weight = _VERDICT_WEIGHT * sum(octet > 127 for octet in sample)
    return {
        codec: -weight * (1 - match.chaos + match.coherence)
        for match in from_bytes(sample, enable_fallback=False)
        for codec in match.could_be_from_charset
        if b"Text\n".decode(codec, "replace") == "Text\n"  # Not EBCDIC or UTF-16
    }


def _spelling_cost(text: str, charset: _Charset) -> float:
    counts = Counter(text)
    characters = min(
        sum(count * _character_cost(character, language) for character, count in counts.items())
        for language in charset.languages
    )
    pairs = Counter(_LETTER_PAIRS.findall(text))
    late_capitals = sum(
        n for pair, n in pairs.items() if pair[0].islower() and pair[1].isupper() and not pair.isascii()
    )
    return characters + _MISSPELLING_COST * (len(_MISSPELLINGS.findall(text)) + late_capitals)


def _character_cost(character: str, language: Callable[[str], float | None]) -> float:
    if character.isascii():
        return _ASCII_COST
    cost = language(character)
    if cost is not None:
        return cost
    if character in _BOX_LINES:
        return _ASCII_COST
    if character in _QUOTES_AND_DASHES:
        return _PUNCTUATION_COST - 1.5
    if character in _COMMON_PUNCTUATION or character in _BOX_PARTS:
        return _PUNCTUATION_COST
    if character == "\ufffd" or unicodedata.category(character) in ("Cc", "Co"):
        return 2 * _RARE_COST
    # A name from another language is less of a surprise than a rare sign.
    return _RARE_COST * 0.7 if re.match(_ACCENTED, character) else _RARE_COST
