"""What the words in a header or a date mean, in the languages that exports use."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_LETTERS = str.maketrans("łđø\u0131", "ldoi")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+|%")
_UNIT = re.compile(r"(?<=.)[(\[][^)\]]*[)\]]")


def fold(text: str) -> str:
    """Return text in lower case, without accents or wide forms."""
    parts = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(c for c in parts if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", bare).translate(_LETTERS)


def words(text: str) -> list[str]:
    """Split a label at spaces, punctuation and camelCase humps."""
    return _WORD.findall(fold(_CAMEL.sub(" ", text)))


def normalize_label(text: str) -> str:
    """Return a label without case, accents, spacing or punctuation."""
    return "".join(words(text))


def _set(text: str) -> frozenset[str]:
    return frozenset(map(normalize_label, text.split()))


# Each field's names, in groups from the surest to the weakest.
_FIELDS = {
    "open": [
        """open opening eröffn otwarcia eröffnung eröffnungskurs eroeffnung
        erster ouverture ouv apertura abertura otwarcie öppning öppningskurs
        acilis открытие откр 开盘 开盘价 開盤 開盤價 始値 시가 開市 开市 pembukaan buka
        öppen åpning åbning avaus otevření nyitó deschidere відкриття άνοιγμα افتتاح
        פתיחה ราคาเปิด เปิด खुला mởcửa opn prcod preabe""",
        "o first premier mở po",
    ],
    "high": [
        """high highest hoch höchst höchstkurs tageshoch haut plushaut máximo máxima
        massimo hoog hoogste najwyższy högsta högstakurs yüksek максимум макс 最高
        最高价 最高價 高値 고가 tertinggi tinggi högst høyest højeste ylin nejvyšší
        maxim υψηλό أعلى גבוה สูงสุด ราคาสูงสุด उच्च caonhất hgh askhi prchd premax""",
        "h hi max maximum maks 高 cao ph",
    ],
    "low": [
        """low lowest tief tiefst tiefstkurs tagestief bas plusbas mínimo mínima laag
        laagste najniższy lägsta lägstakurs düşük минимум мин 最低 最低价 最低價 安値
        저가 terendah rendah lägst lavest laveste alin nejnižší minim мін мінімум χαμηλό
        أدنى נמוך ต่ำสุด ราคาต่ำสุด निम्न thấpnhất bidlo prcld premin""",
        "l lo min minimum 低 thấp lw pl",
    ],
    "close": [
        """close closing zamknięcia closelast schluss schlusskurs clôture
        fermeture cierre fechamento fecho chiusura slot slotkoers zamknięcie
        stängning slutkurs kapanis закрытие 收盘 收盘价 收盤 收盤價 終値 종가 收市
        penutupan tutup sluttkurs lukkekurs päätös záró închidere закриття κλείσιμο
        إغلاق סגירה נעילה ราคาปิด ปิด đóngcửa cls prccd preult""",
        """c last lasttraded lasttrade ltp zuletzt letzter dernier último ultima laatste
        ostatnio senaste şimdi terakhir viimeisin siste seneste τελευταία اخرسعر ล่าสุด
        lầncuối 最新价 현재가 trdprc""",
        "settle settlement",
        """price prc px kurs preis cours prix precio preço prezzo koers cena
        цена value obsvalue wert valeur valor harga hinta ціна τιμή שער कीमत fiyat""",
    ],
    "volume": [
        """volume vol volumen volumi wolumen wol volym stück hacim hac объем 成交量
        交易量 出来高 거래량 realvolume totalvolume volyymi objem обсяг όγκος الحجم נפח
        ปริมาณ khốilượng acvoluns cshtrd""",
        "v tickvol tickvolume volumefrom shares sharestraded quantity qty kl",
    ],
}
#: Names that are tickers too, as single letters are, unless they make up a bar.
TICKER_LIKE = _set("mo po cao ph lw pl kl opn cls")
_NAMES = {
    name: (field, rank)
    for field, groups in _FIELDS.items()
    for rank, group in enumerate(groups)
    for name in _set(group)
}
_FILLER_WORDS = _set(
    "price prices prc pric px kurs cours precio preço prezzo de di du day daily dly"
)
_ADJUSTED = _set("adj adjusted ajustado ajusté bereinigt")
_NOT_A_FIELD = _set(
    """prev previous prior time date interest int change chg % pct percent return week
    52 52w 52wk ytd year avg average"""
)

#: Added to the rank of a name that has other words, such as a ticker, or is adjusted.
QUALIFIED, ADJUSTED = 10, 20

DATE = _set(
    """date dates datetime time timestamp day period month year quarter week dt ts t
    unix epoch mtu start utc gmt datum zeit zeitstempel tag data fecha dia jour czas
    tarih дата время 日期 时间 時間 日付 日時 날짜 일자 tradedate dtyyyymmdd caldt
    datadate yyyymm yyyymmdd yearmonth jahr monat año année anno ano mois mes mese
    tanggal tarikh dato ngày päivämäärä ημερομηνία تاريخ תאריך วันที่ 年月 年月日"""
)
TIME = _set(
    """time hour hours hr he zeit uhrzeit stunde heure hora ora czas время hourending
    uur timme godzina saat час 时间 時間 時刻 시간"""
)
PERIOD = _set("period periodo periode interval intervalo slot sp ptu isp quarter")
MINUTE = _set("minute minutes min minuto mm")
END = _set("end ending to until bis ende fin close closing expiry updated")
#: Words for a date that says something about its row, and does not head a series.
OTHER_DATE = END | _set(
    """high low open last settlement settle maturity expiration exp delivery published
    release released revised update created modified ex record payment prev previous"""
)
KEY = _set("ticker symbol instrument isin permno ric secid security")
#: Labels of codes, which may name an instrument, or only a row or its status.
CODE = _set(
    """code id gvkey permco stkcd wkn código codice kod код 代码 股票代码 证券代码
    代號 證券代號 コード 銘柄コード 종목코드"""
)
#: Things that a long table numbers from 1, as it would the hours of a day.
NUMBERED = _set("station site store sensor zone node region firm stock asset item rank")
UNIT = _set("unit units currency ccy einheit währung unité devise unidad moneda")
MISSING = re.compile(
    r"missing|no.?data|not available|unavailable|fill.?value|\bn/?a\b|\bnan\b|fehl"
    r"|manquant|faltante|ausente|sin dato|mancant|ontbrek|brak"
    r"|пропус|缺失|欠損|欠測|결측"
)

MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "january januar jänner janvier enero gennaio janeiro januari styczeń "
            "января январь ocak",
            "february februar février febrero febbraio fevereiro februari luty "
            "февраля февраль şubat",
            "march märz maerz mrz mars marzo março maart mrt marzec марта mart maret",
            "april avril abril aprile kwiecień апреля апрель nisan",
            "may mai mayo maggio maio mei maj мая май mayis",
            "june juni juin junio giugno junho czerwiec июня июнь haziran",
            "july juli juillet julio luglio julho lipiec июля июль temmuz",
            "august août agosto augustus augusti sierpień августа ağustos agustus agt",
            "september septembre septiembre settembre setembro wrzesień сентября "
            "сентябрь eylül",
            "october oktober octobre octubre ottobre outubro październik октября "
            "октябрь ekim",
            "november novembre noviembre novembro listopad ноября ноябрь kasim",
            "december dezember décembre diciembre dicembre dezembro grudzień декабря "
            "декабрь aralik desember",
        ],
        1,
    )
    for full in _set(names)
    for name in (full, full[:3], full[:4])
    if name != "jui"
}

#: Words that may stand in a date and say nothing more.
DATE_FILLERS = _set(
    """monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu
    thur thurs fri sat sun montag dienstag mittwoch donnerstag freitag samstag sonntag
    mo di mi do fr sa so lundi mardi mercredi jeudi vendredi samedi dimanche st nd rd th
    er of de at t uhr \u0433 года 年 月 日 년 월 일"""
)


class Field(NamedTuple):
    """What a label names, how surely (0 is best), and its other words."""

    name: str
    rank: int
    rest: tuple[str, ...] = ()


@lru_cache(maxsize=4096)
def field_of(label: str) -> Field | None:
    """Tell which of open, high, low, close and volume a label names, if any."""
    label = unicodedata.normalize("NFKC", label)
    if normalize_label(label) in _NAMES:
        return Field(*_NAMES[normalize_label(label)])
    if "%" in label:
        return None
    parts = words(label)
    adjusted = ADJUSTED * bool(_ADJUSTED.intersection(parts))
    bare = [w for w in words(_UNIT.sub(" ", label)) if w not in _ADJUSTED]
    if bare and len(bare[0]) == 1 and bare[0].isdigit():  # as in "1. open"
        bare = bare[1:]
    whole = [w for w in parts if w not in _ADJUSTED]  # as in "Price (Open)"
    for kept in (whole, bare):
        joined = "".join(w for w in kept if w not in _FILLER_WORDS) or "".join(kept)
        for name in (joined, re.sub("^(adj|price)|(price|prc)$", "", joined)):
            if name in _NAMES and len(name) > 1:
                field, rank = _NAMES[name]
                return Field(
                    field, rank + (ADJUSTED * joined.startswith("adj") or adjusted)
                )
    named = [w for w in parts if w in _NAMES and len(w) > 2 and w not in TICKER_LIKE]
    if not named or _NOT_A_FIELD.intersection(parts):
        return None
    word = min(named, key=lambda w: _NAMES[w][1])
    rest = tuple(w for w in parts if w != word and w not in _FILLER_WORDS | _ADJUSTED)
    return Field(_NAMES[word][0], _NAMES[word][1] + QUALIFIED + adjusted, rest)


def has_word(label: str, vocabulary: frozenset[str]) -> bool:
    """Tell whether a label holds one of these words."""
    return normalize_label(label) in vocabulary or not vocabulary.isdisjoint(
        words(label)
    )


def count_known_labels(text: str) -> int:
    """Count the different names of fields or of dates that are not plain ASCII."""
    found = {
        normalize_label(w)
        for w in re.findall(r"[^\s,;|.\"()]+", text)
        if not w.isascii()
    }
    return sum(len(w) > 1 and (w in _NAMES or w in DATE) for w in found)
