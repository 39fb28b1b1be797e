"""The Charlson and Elixhauser conditions, by the ICD-9-CM and ICD-10 codes of Quan and others (2005)."""

from typing import NamedTuple

# This is what a code of each system looks like, in lower case and with no dot.
SHAPES = {"icd9": r"\d{3,5}|v\d{2,4}|e(0[0-3]|[89]\d)\d{1,2}", "icd10": r"[a-z]\d\w.*"}
SYSTEMS = tuple(SHAPES)
# OMOP files a record by the domain of its standard concept, so some diagnoses are in these tables.
OTHER_OMOP_TABLES = ("observations", "procedures")
# An index's first set of weights is its default.
WEIGHTS = {"charlson": ("charlson", "quan", "count"), "elixhauser": ("van_walraven", "count")}


class Condition(NamedTuple):
    weights: tuple[int, ...]  # These are in the order of WEIGHTS. `count` has none here, as it is always 1.
    icd9: str  # This lists beginnings of codes, and ranges of them.
    icd10: str
    milder_than: str = ""  # A patient who has that severer condition does not count as having this one.

    def prefixes(self, system: str) -> list[str]:
        """List the beginnings of its codes in one system, with ranges written out and no dots."""
        found = []
        for item in getattr(self, system).replace(".", "").split():
            first, _, last = item.partition("-")
            letter = first.rstrip("0123456789")
            digits = len(first) - len(letter)
            low, high = (int(code.removeprefix(letter)) for code in (first, last or first))
            found += [f"{letter}{number:0{digits}}" for number in range(low, high + 1)]
        return found


_HEART_FAILURE = (
    "398.91 402.01 402.11 402.91 404.01 404.03 404.11 404.13 404.91 404.93 425.4-425.9 428",
    "I09.9 I11.0 I13.0 I13.2 I25.5 I42.0 I42.5-I42.9 I43 I50 P29.0",
)
_PERIPHERAL_VASCULAR = (
    "093.0 437.3 440 441 443.1-443.9 447.1 557.1 557.9 V43.4",
    "I70 I71 I73.1 I73.8 I73.9 I77.1 I79.0 I79.2 K55.1 K55.8 K55.9 Z95.8 Z95.9",
)
_CHRONIC_PULMONARY = (
    "416.8 416.9 490-505 506.4 508.1 508.8",
    "I27.8 I27.9 J40-J47 J60-J67 J68.4 J70.1 J70.3",
)
_PARALYSIS = ("334.1 342 343 344.0-344.6 344.9", "G04.1 G11.4 G80.1 G80.2 G81 G82 G83.0-G83.4 G83.9")
_METASTASIS = ("196-199", "C77-C80")
_HIV = ("042-044", "B20-B22 B24")
_SOLID_TUMOURS = "C00-C26 C30-C34 C37-C41 C43 C45-C58 C60-C76"


def _diabetes(*fourth: int) -> str:
    return " ".join(f"E{kind}.{digit}" for kind in range(10, 15) for digit in fourth)


_CHARLSON = {
    "myocardial_infarction": Condition((1, 0), "410 412", "I21 I22 I25.2"),
    "heart_failure": Condition((1, 2), *_HEART_FAILURE),
    "peripheral_vascular": Condition((1, 0), *_PERIPHERAL_VASCULAR),
    "cerebrovascular": Condition((1, 0), "362.34 430-438", "G45 G46 H34.0 I60-I69"),
    "dementia": Condition((1, 2), "290 294.1 331.2", "F00-F03 F05.1 G30 G31.1"),
    "chronic_pulmonary": Condition((1, 1), *_CHRONIC_PULMONARY),
    "rheumatic": Condition(
        (1, 1), "446.5 710.0-710.4 714.0-714.2 714.8 725", "M05 M06 M31.5 M32-M34 M35.1 M35.3 M36.0"
    ),
    "peptic_ulcer": Condition((1, 0), "531-534", "K25-K28"),
    "mild_liver": Condition(
        (1, 2),
        "070.22 070.23 070.32 070.33 070.44 070.54 070.6 070.9 570 571 573.3 573.4 573.8 573.9 V42.7",
        "B18 K70.0-K70.3 K70.9 K71.3-K71.5 K71.7 K73 K74 K76.0 K76.2-K76.4 K76.8 K76.9 Z94.4",
        "severe_liver",
    ),
    "diabetes": Condition(
        (1, 0), "250.0-250.3 250.8 250.9", _diabetes(0, 1, 6, 8, 9), "complicated_diabetes"
    ),
    "complicated_diabetes": Condition((2, 1), "250.4-250.7", _diabetes(2, 3, 4, 5, 7)),
    "paralysis": Condition((2, 2), *_PARALYSIS),
    "renal": Condition(
        (2, 1),
        "403.01 403.11 403.91 404.02 404.03 404.12 404.13 404.92 404.93 582 583.0-583.7 585 586 588.0 "
        "V42.0 V45.1 V56",
        "I12.0 I13.1 N03.2-N03.7 N05.2-N05.7 N18 N19 N25.0 Z49.0-Z49.2 Z94.0 Z99.2",
    ),
    "cancer": Condition(
        (2, 2),
        "140-172 174-195 200-208 238.6",
        f"{_SOLID_TUMOURS} C81-C85 C88 C90-C97",
        "metastatic_cancer",
    ),
    "severe_liver": Condition(
        (3, 4), "456.0-456.2 572.2-572.8", "I85.0 I85.9 I86.4 I98.2 K70.4 K71.1 K72.1 K72.9 K76.5-K76.7"
    ),
    "metastatic_cancer": Condition((6, 6), *_METASTASIS),
    "hiv": Condition((6, 4), *_HIV),
}
_ELIXHAUSER = {
    "heart_failure": Condition((7,), *_HEART_FAILURE),
    "arrhythmia": Condition(
        (5,),
        "426.0 426.10 426.12 426.13 426.7 426.9 427.0-427.4 427.6-427.9 785.0 996.01 996.04 V45.0 V53.3",
        "I44.1-I44.3 I45.6 I45.9 I47-I49 R00.0 R00.1 R00.8 T82.1 Z45.0 Z95.0",
    ),
    "valvular": Condition(
        (-1,),
        "093.2 394-397 424 746.3-746.6 V42.2 V43.3",
        "A52.0 I05-I08 I09.1 I09.8 I34-I39 Q23.0-Q23.3 Z95.2-Z95.4",
    ),
    "pulmonary_circulation": Condition(
        (4,), "415.0 415.1 416 417.0 417.8 417.9", "I26 I27 I28.0 I28.8 I28.9"
    ),
    "peripheral_vascular": Condition((2,), *_PERIPHERAL_VASCULAR),
    "hypertension": Condition((0,), "401", "I10", "complicated_hypertension"),
    "complicated_hypertension": Condition((0,), "402-405", "I11-I13 I15"),
    "paralysis": Condition((7,), *_PARALYSIS),
    "neurological": Condition(
        (6,),
        "331.9 332.0 332.1 333.4 333.5 333.92 334 335 336.2 340 341 345 348.1 348.3 780.3 784.3",
        "G10-G13 G20-G22 G25.4 G25.5 G31.2 G31.8 G31.9 G32 G35-G37 G40 G41 G93.1 G93.4 R47.0 R56",
    ),
    "chronic_pulmonary": Condition((3,), *_CHRONIC_PULMONARY),
    "diabetes": Condition((0,), "250.0-250.3", _diabetes(0, 1, 9), "complicated_diabetes"),
    "complicated_diabetes": Condition((0,), "250.4-250.9", _diabetes(*range(2, 9))),
    "hypothyroidism": Condition((0,), "240.9 243 244 246.1 246.8", "E00-E03 E89.0"),
    "renal": Condition(
        (5,),
        "403.01 403.11 403.91 404.02 404.03 404.12 404.13 404.92 404.93 585 586 588.0 V42.0 V45.1 V56",
        "I12.0 I13.1 N18 N19 N25.0 Z49.0-Z49.2 Z94.0 Z99.2",
    ),
    "liver": Condition(
        (11,),
        "070.22 070.23 070.32 070.33 070.44 070.54 070.6 070.9 456.0-456.2 570 571 572.2-572.8 573.3 573.4 "
        "573.8 573.9 V42.7",
        "B18 I85 I86.4 I98.2 K70 K71.1 K71.3-K71.5 K71.7 K72-K74 K76.0 K76.2-K76.9 Z94.4",
    ),
    "peptic_ulcer": Condition(
        (0,),
        "531.7 531.9 532.7 532.9 533.7 533.9 534.7 534.9",
        "K25.7 K25.9 K26.7 K26.9 K27.7 K27.9 K28.7 K28.9",
    ),
    "hiv": Condition((0,), *_HIV),
    "lymphoma": Condition((9,), "200-202 203.0 238.6", "C81-C85 C88 C90.0 C90.2 C96"),
    "metastatic_cancer": Condition((12,), *_METASTASIS),
    "solid_tumour": Condition((4,), "140-172 174-195", f"{_SOLID_TUMOURS} C97", "metastatic_cancer"),
    "rheumatic": Condition(
        (0,),
        "446 701.0 710.0-710.4 710.8 710.9 711.2 714 719.3 720 725 728.5 728.89 729.30",
        "L94.0 L94.1 L94.3 M05 M06 M08 M12.0 M12.3 M30 M31.0-M31.3 M32-M35 M45 M46.1 M46.8 M46.9",
    ),
    "coagulopathy": Condition((3,), "286 287.1 287.3-287.5", "D65-D68 D69.1 D69.3-D69.6"),
    "obesity": Condition((-4,), "278.0", "E66"),
    "weight_loss": Condition((6,), "260-263 783.2 799.4", "E40-E46 R63.4 R64"),
    "fluid_electrolyte": Condition((5,), "253.6 276", "E22.2 E86 E87"),
    "blood_loss_anaemia": Condition((-2,), "280.0", "D50.0"),
    "deficiency_anaemia": Condition((-2,), "280.1-280.9 281", "D50.8 D50.9 D51-D53"),
    "alcohol": Condition(
        (0,),
        "265.2 291.1-291.3 291.5-291.9 303.0 303.9 305.0 357.5 425.5 535.3 571.0-571.3 980 V11.3",
        "E52 F10 G62.1 I42.6 K29.2 K70.0 K70.3 K70.9 T51 Z50.2 Z71.4 Z72.1",
    ),
    "drug_abuse": Condition((-7,), "292 304 305.2-305.9 V65.42", "F11-F16 F18 F19 Z71.5 Z72.2"),
    "psychosis": Condition(
        (0,), "293.8 295 296.04 296.14 296.44 296.54 297 298", "F20 F22-F25 F28 F29 F30.2 F31.2 F31.5"
    ),
    "depression": Condition(
        (-3,), "296.2 296.3 296.5 300.4 309 311", "F20.4 F31.3-F31.5 F32 F33 F34.1 F41.2 F43.2"
    ),
}
CONDITIONS = {"charlson": _CHARLSON, "elixhauser": _ELIXHAUSER}


def weights_of(index: str, weights: str | None) -> dict[str, int]:
    """Return each condition's weight in the named set of weights, or in the index's default set."""
    place = WEIGHTS[index].index(weights) if weights else 0
    return {name: (*condition.weights, 1)[place] for name, condition in CONDITIONS[index].items()}


def prefixes_of(index: str) -> list[str]:
    """List the beginnings of all the codes that an index reads, in either system."""
    prefixes: set[str] = set()
    for condition in CONDITIONS[index].values():
        prefixes.update(*map(condition.prefixes, SYSTEMS))
    return sorted(prefixes)
