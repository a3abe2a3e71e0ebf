"""The words of headings in other languages, as the English ones that the grammar knows."""

import re

#: Portuguese, Spanish, Italian, French, German and Russian, in lower case and without accents.
#: A space is an optional "_". A phrase comes before any word that is a part of it.
_ENGLISH = {
    "active_power": "(potencia|potenza|puissance) (ativa|activa|attiva|active)|wirkleistung"
    "|активная мощность",
    "reactive_power": "(potencia|potenza|puissance) (reativa|reactiva|reattiva|reactive)"
    "|blindleistung|реактивная мощность",
    "power_factor": "(fac?tor de potencia|fattore di potenza|facteur de puissance)|leistungsfaktor",
    "rocof": "(taxa|tasa|taux|derivada|derivee)( de (variacao|variacion|cambio|variation))?"
    " d[ae]( la)? fre[qc]uenc(ia|e)|frequenz (gradient|anderung(srate)?)",
    "frequency_deviation": "(desvio|desviacion|ecart|deviation) d[ae]( la)? fre[qc]uenc(ia|e)"
    "|frequenz abweichung|отклонение частоты",
    "voltage_angle": "spannungs (phasen)?winkel",
    "voltage_magnitude": "spannungs (betrag|amplitude|effektivwert)",
    "current_angle": "strom(phasen)?winkel",
    "current_magnitude": "strom(betrag|amplitude|effektivwert)",
    "positive_sequence": "(se[qc]uencia|sequenza) (positiva|directa|diretta)|seq pos|mitsystem"
    "|(sequence|composante) (directe|positive)|прямои последовательности",
    "negative_sequence": "(se[qc]uencia|sequenza) (negativa|inversa)|seq neg|gegensystem"
    "|(sequence|composante) (inverse|negative)|обратнои последовательности",
    "zero_sequence": "(se[qc]uencia|sequenza|seq) (zero|cero)|nullsystem|(sequence )?homopolaire"
    "|нулевои последовательности",
    "voltage": "voltaje|voltagem|tensione|(netz|phasen|leiter)spannung|напряжени[ея]",
    "current": "intensidad|intensite|stromstarke|(phasen|leiter)strom|тока?",
    "frequency": "frequenza|netzfrequenz|частота",
    "magnitude": "amplitud|ampiezza|module|(valor |valeur |valore )?(eficaz|efficace)|effektivwert"
    "|eff|модуль|амплитуда",
    "angle": "(angulo|angle|angolo) d[ei] (fase|phase)|angolo|phasenwinkel|dephasage|угол",
    "phase": "fase|фаз[аы]",
    "neutral": "neutro|neutre",
}
_PATTERN = re.compile(
    "(?<![^_])(?:{})(?![^_\\d])".format(
        "|".join(f"(?P<{word}>{forms.replace(' ', '_?')})" for word, forms in _ENGLISH.items())
    )
)
_LINKS = re.compile(r"(?<=[a-z]{3})_(?:d[aeiou]|del|della|der|des)(?:_la)?(?=_[a-z])")
#: Russian writes the phases A, B and C with its own letters, which look the same.
_CYRILLIC_PHASE = re.compile(r"(?:(?<=^[ui])|(?<=_[ui])|(?<=phase_))[авс]{1,2}(?![^_\d])")
_LATIN = str.maketrans("авс", "abc")


def in_english(words: str) -> str:
    """`words` are as `terms.words_of` gives them."""
    words = _LINKS.sub("", _PATTERN.sub(lambda found: found.lastgroup or "", words))
    return _CYRILLIC_PHASE.sub(lambda found: found[0].translate(_LATIN), words)
