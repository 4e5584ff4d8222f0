"""The audit of a trial: what in its data would make a score untrue. See docs/audit.md."""

from __future__ import annotations

from functools import partial

from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import find_named
from ctxgui.parallel.workers import parallel_map
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation.audit import classes, recordings
from ctxgui.workflows.evaluation.audit.results import (
    FINDING_KINDS,
    Audit,
    AuditFinding,
    FindingPlace,
    TierCoverage,
)
from ctxgui.workflows.evaluation.audit.scanning import SessionFacts, scan_session, session_facts
from ctxgui.workflows.labelling.truth import Truth

__all__ = [
    "FINDING_KINDS",
    "Audit",
    "AuditFinding",
    "FindingPlace",
    "SessionFacts",
    "TierCoverage",
    "audit_trial",
    "session_facts",
]

DEVICE_TIER = "device"


def audit_trial(project: Project, tier: str | None = None, progress: Progress = SILENT) -> Audit:
    """Audit every session, and the tier named or else every tier that has labels.

    A damaged session is left out with a warning.
    """
    tiers = project.tiers() if tier is None else (project.tier(tier),)
    entries, truth = project.sessions(progress), Truth.of(project, progress)
    scans = parallel_map(partial(scan_session, project), entries, progress.part(0, 0.85))
    scanned = [(entry, scan) for entry, scan in zip(entries, scans, strict=True) if scan]
    findings = recordings.duplicate_findings(scanned, truth, tiers, progress.part(0.85, 0.95))
    findings += recordings.fault_findings(scanned)
    device_tier = find_named(project.tiers(), DEVICE_TIER, lambda own: own.name)
    devices = device_tier and classes.LabelledTier(device_tier, scanned, truth)
    coverage = []
    outliers: dict[tuple[str, ...], AuditFinding] = {}
    for own, _ in progress.part(0.95, 1).each(tiers):
        labelled = classes.LabelledTier(own, scanned, truth)
        if labelled.subjects or tier is not None:
            coverage.append(classes.coverage(labelled))
        # It is no fault that a device has its own sensors, rate and owner.
        if own == device_tier and tier is None:
            continue
        findings += classes.sensor_findings(labelled)
        findings += classes.rate_findings(labelled)
        if devices and own != device_tier:
            findings += classes.device_findings(labelled, devices)
        findings += classes.rare_class_findings(labelled)
        for finding in classes.outlier_findings(labelled):
            outliers.setdefault(finding.subjects, finding)
    findings += outliers.values()
    findings.sort(key=lambda finding: FINDING_KINDS.index(finding.kind))
    unread = set(project.session_names()) - {entry.name for entry, _ in scanned}
    return Audit(findings, coverage, len(scanned), tuple(sorted(unread)))
