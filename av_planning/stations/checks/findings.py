"""What a check finds, and how it is printed."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partialmethod
from typing import NamedTuple


class Severity(IntEnum):
    PROBLEM = 0  # keeps the vehicle from driving, or from driving safely
    WARNING = 1
    NOTE = 2
    HANDLED = 3  # the stack copes with it


class Finding(NamedTuple):
    severity: Severity
    subject: str
    text: str  # the cause, and then its cure

    def __str__(self) -> str:
        return f"{self.severity.name.lower()}: {self.subject}: {self.text}"


@dataclass
class Section:
    """All that is known of one input or output."""

    subject: str
    facts: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @property
    def has_problem(self) -> bool:
        return any(each.severity is Severity.PROBLEM for each in self.findings)

    def add(self, severity: Severity, text: str) -> None:
        """`text` may be a component's status, which begins with the subject."""
        self.findings.append(Finding(severity, self.subject, text.removeprefix(f"{self.subject}: ")))

    problem = partialmethod(add, Severity.PROBLEM)
    warning = partialmethod(add, Severity.WARNING)
    note = partialmethod(add, Severity.NOTE)
    handled = partialmethod(add, Severity.HANDLED)


class Diagnosis(NamedTuple):
    sections: list[Section]

    def of(self, severity: Severity) -> list[Finding]:
        return [each for section in self.sections for each in section.findings if each.severity is severity]

    def __str__(self) -> str:
        inputs = [f"{each.subject:<10} {', '.join(each.facts)}" for each in self.sections if each.facts]
        findings = [str(each) for severity in Severity for each in self.of(severity)]
        problems, warnings = len(self.of(Severity.PROBLEM)), len(self.of(Severity.WARNING))
        verdict = f"{'Not ready' if problems else 'Ready'} to drive: {counted(problems, 'problem')}"
        blocks = inputs, findings, [f"{verdict}, {counted(warnings, 'warning')}."]
        return "\n\n".join("\n".join(block) for block in blocks if block)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def fixed(value: float, decimals: int = 2) -> str:
    """Never -0.00."""
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def with_margin(measured: float) -> str:
    """A limit that a measured time stays under."""
    return f"{math.ceil(measured * 1.25 * 20) / 20:g}"
