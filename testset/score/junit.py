"""Outcomes as JUnit XML, which build servers show."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from testset.score.judge import Outcome, tally

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(path: Path, name: str, outcomes: Sequence[Outcome]) -> None:
    def add(parent: ElementTree.Element, tag: str, **values: object) -> ElementTree.Element:
        texts = {key: _NOT_XML.sub("?", str(value)) for key, value in values.items()}
        return ElementTree.SubElement(parent, tag, texts)

    total, root = tally(outcomes), ElementTree.Element("testsuites")
    failures = total["false"] + total["missed"]
    suite = add(
        root, "testsuite", name=name, tests=len(outcomes), failures=failures, errors=total["error"]
    )
    for outcome in outcomes:
        seconds = f"{max(outcome.operate_ms or 0, 0) / 1e3:.6f}"
        case = add(
            suite, "testcase", classname=outcome.case.kind, name=outcome.case.id, time=seconds
        )
        if outcome.verdict != "right":
            tag = "error" if outcome.verdict == "error" else "failure"
            add(case, tag, type=outcome.verdict, message=outcome.reason)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
