"""Who is driving, and what the vehicle's nodes say if they are running."""

from av_planning.components.controllers.command_gate import EMERGENCY_STOP, CommandGate
from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.start_up import NOT_ENGAGED, awaits_input, awaits_order
from av_planning.messages.commands import Level
from av_planning.messages.topics import STATUS
from av_planning.stations.checks.capture import Capture
from av_planning.stations.checks.findings import Section, Severity, counted

NOT_READY = "not engaged, and not ready: "  # as the gate words it


def check_stack(capture: Capture, context: VehicleContext, others: list[Section]) -> Section:
    """It knows what happened before the check began, and may run with other settings."""
    section, statuses = Section("stack"), {status.source: status for _, status in capture.heard(STATUS)}
    section.facts.append(f"{counted(len(statuses), 'node')} running" if statuses else "not running")
    gate = statuses[CommandGate.name].reason if CommandGate.name in statuses else None
    if gate == EMERGENCY_STOP or capture.emergency_stop:
        section.note(f"the emergency stop is engaged; release it, and call {capture.namespace}clear_emergency_stop")
    if gate is None and not context.settings.gate.auto_engage:
        section.note(f"gate.auto_engage is false, so the vehicle sets off when you call {capture.namespace}engage")
    elif gate is not None and gate.startswith((NOT_ENGAGED, NOT_READY)):
        section.note(f"it is not engaged; call {capture.namespace}engage to drive")
    said = {EMERGENCY_STOP, NOT_ENGAGED, ""}
    explained = tuple(f"{each.subject}:" for each in others if each.has_problem)
    found = [finding.text for each in others for finding in each.findings]
    for status in sorted(statuses.values(), key=lambda each: each.source == CommandGate.name):
        reason = status.reason.removeprefix(NOT_READY)
        is_known = reason.startswith(explained) or any(reason.split(": ")[-1] in text for text in found)
        if reason not in said and not is_known:
            waits = status.level is Level.OK and (awaits_input(reason) or awaits_order(reason))
            stops = status.level is Level.ERROR or reason != status.reason or waits
            section.add(Severity.PROBLEM if stops else Severity.WARNING, f"{status.source} says: {reason}")
        said.add(reason)
    return section
