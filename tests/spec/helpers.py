"""Small studies to vary."""

import pytest

from simstudy import InputError
from simstudy.distributions import build
from simstudy.spec.classes import read_class
from simstudy.spec.node import Node
from simstudy.spec.study import load_study

STUDY = """\
name: étude
seed: 7
replicates: 10000
levels: [0.90, 0.95]
experiments:
  - name: early
    estimand: tcf2
    sizes: [[50, 30, 30], 100]
    methods:
      - ELQB
      - {name: IF, options: {solver: newton}}
    scenarios:
      - name: mine
        classes:
          - {distribution: normal, mean: 0, sd: 1}
          - {distribution: gamma, shape: 6, rate: 2}
          - {distribution: normal, mean: 5, sd: 0.5}
        operating_point: {tcf1: 0.8, tcf3: 0.8}
"""
METHODS = {"vus": "JEL", "tcf_triplet": "ELQ3D", "tcf2": "ELQB", "tcf_pair": "ELQB"}


def edited(old, new):
    assert STUDY.count(old) == 1
    return STUDY.replace(old, new)


def load_text(folder, text, encoding="utf-8"):
    (folder / "study.yaml").write_bytes(text.encode(encoding))
    return load_study(folder / "study.yaml").study


def refusal(function, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def family(name, **parameters):
    return {"distribution": name, **parameters}


def normal(mean, sd=1, **more):
    return family("normal", mean=mean, sd=sd, **more)


def mixture(weights, *components, **more):
    return family("mixture", weights=weights, components=list(components), **more)


def made(description):
    return build(read_class(Node.of(description, "class")))


def study_of(classes, estimand="vus", point=None, **more):
    scenario = {"name": "mine", "classes": classes} | ({"operating_point": point} if point else {})
    experiment = {
        "estimand": estimand,
        "scenarios": [scenario],
        "sizes": [30],
        "methods": [METHODS[estimand]],
    }
    return {"experiments": [experiment], **more}


def truth(classes, estimand="vus", point=None):
    return load_study(study_of(classes, estimand, point)).study.experiments[0].targets[0].truth
