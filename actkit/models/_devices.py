"""Match devices by where they are worn, whatever their names, and find the frames of new ones."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from actkit._base.sessions import MOTION_SENSORS, Label, Recording, Session
from actkit.detectors import may_be_slept_in
from actkit.features import (
    ASSUMED,
    FREE,
    FROM_DATA,
    UNTOLD,
    WRIST,
    BodyFrame,
    Frames,
    MountObservation,
    contradictions,
    describe_contradiction,
    device_site,
    frames_for_model,
    observe_mount,
)
from actkit.models._state import TrainedModel
from actkit.readers import UNKNOWN, Log
from actkit.windows import mount_of


def renamed(session: Session, names: Mapping[str, str]) -> Session:
    """Give a session's devices other names, with their labels and clocks."""
    if not names:
        return session
    # A device that held a wanted name takes the vacant one, so that no two clocks merge.
    names = {**{new: old for old, new in names.items() if new not in names}, **names}

    def recordings(group: tuple[Recording, ...]) -> tuple[Recording, ...]:
        return tuple(replace(one, device=names.get(one.device, one.device)) for one in group)

    def labels(group: tuple[Label, ...]) -> tuple[Label, ...]:
        owners = [one.device or session.devices[0] for one in group]
        return tuple(
            replace(one, device=names.get(owner, owner))
            for one, owner in zip(group, owners, strict=True)
        )

    return replace(
        session,
        recordings=recordings(session.recordings),
        hidden=recordings(session.hidden),
        labels=labels(session.labels),
        excluded=labels(session.excluded),
        hidden_labels=labels(session.hidden_labels),
        shifts={names.get(device, device): shift for device, shift in session.shifts.items()},
    )


def under_one_name(sessions: list[Session]) -> list[Session]:
    """Give wrist devices one name, so that they train one model, unless two are worn at once."""
    wrists = [[d for d in one.devices if device_site(one, d) == WRIST] for one in sessions]
    names = {device for own in wrists for device in own}
    if len(names) < 2 or any(len(own) > 1 for own in wrists):
        return sessions
    return [
        renamed(session, {device: "watch" for device in own if device != "watch"})
        for session, own in zip(sessions, wrists, strict=True)
    ]


def usual_sites(sessions: list[Session], devices: tuple[str, ...]) -> dict[str, list[str]]:
    """List where each device was worn, the commonest site first."""
    sites = {}
    for device in devices:
        counts = Counter(device_site(one, device) for one in sessions if device in one.devices)
        sites[device] = [site for site, _ in counts.most_common()]
    return sites


def with_only(session: Session, kept: Sequence[Recording]) -> Session:
    """Hide a session's other recordings. They still count towards its clock."""
    others = tuple(r for r in session.recordings if not any(r is one for one in kept))
    # A label on no device's clock is on that of the first, which may now be hidden.
    pinned = renamed(session, {session.devices[0]: session.devices[0]})
    return replace(pinned, recordings=tuple(kept), hidden=session.hidden + others)


def device_sets(
    trained: TrainedModel, session: Session, tries_any_site: bool = True
) -> Iterator[tuple[Session, dict[str, str], Log]]:
    """Yield a session under the model's names for its devices, then with those left over.

    So a second wrist gets its turn. Each comes with its devices' own names, and any warnings.
    Unless `tries_any_site`, a device that is strapped where the model had none is not read.
    """
    while True:
        log = Log()
        matched = _as_known_devices(trained, session, tries_any_site, log)
        pairs = list(zip(matched.recordings, session.recordings, strict=True))
        yield matched, {new.device: old.device for new, old in pairs}, log
        left = [old for new, old in pairs if new.device not in trained.devices]
        if len(left) in (0, len(pairs)):
            return
        session = with_only(session, left)


def _as_known_devices(
    trained: TrainedModel, session: Session, tries_any_site: bool, log: Log
) -> Session:
    """Give each device the name of the model's device that is worn at the same site."""
    sites = {device: device_site(session, device) for device in _moving(session)}
    fits = [d for d in sites if d in trained.devices and not _is_elsewhere(trained, session, d)]
    names: dict[str, str] = {}
    for device in sorted(set(sites) - set(fits), key=lambda name: (not sites[name], name)):
        site = sites[device] or _presumed_site(trained, session, device)
        peers = [known for known in trained.devices if site and site in trained.sites_of(known)]
        vacant = [known for known in peers if known not in (*fits, *names.values())]
        source = _source(session, device)
        if vacant:
            names[device] = vacant[0]
        if vacant and not sites[device]:
            log.warn(
                source,
                "does not say where it was worn, and is taken to be from a wrist; give placement=",
                code="placement-guessed",
            )
        if vacant and not trained.features._reads_frames:
            log.warn(
                source,
                f"its axes are taken to lie as those of the model's {vacant[0]} did; "
                "a model of the features robust2 would find out how they lie",
                code="axes-guessed",
            )
    session = renamed(session, names)
    for device in set(_moving(session)) & set(trained.devices):
        if not tries_any_site and _is_strapped_elsewhere(trained, session, device):
            session = renamed(session, {device: f"{device} on the {_placement(session, device)}"})
        elif _is_elsewhere(trained, session, device):
            known = " or ".join(filter(None, trained.sites_of(device)))
            log.warn(
                _source(session, device),
                f"was worn at the {_placement(session, device)}, and the model's {device} "
                f"{f'at the {known}' if known else 'elsewhere'}, so its labels may be wrong",
                code="placement-differs",
            )
    return session


def frames_for(trained: TrainedModel, session: Session, log: Log) -> Frames:
    """Find the frame of each device whose own axes the model can use, and warn of any doubt."""
    return frames_together(trained, [session], log)[0]


def frames_together(trained: TrainedModel, sessions: list[Session], log: Log) -> list[Frames]:
    """Do as `frames_for` does, and pool the evidence of orientation across sessions."""
    usual = {d: frame for variant in trained.variants for d, frame in variant.frames.items()}
    found: list[dict[str, BodyFrame]] = [{} for _ in sessions]
    for device, learnt in usual.items():
        seen: dict[int, MountObservation] = {}
        for at, session in enumerate(sessions):
            if not session.recording(device, "acc"):
                continue
            if _is_elsewhere(trained, session, device):
                found[at][device] = BodyFrame(device_site(session, device))
            else:
                seen[at] = observe_mount(session, device, learnt.site)
        for at, frame in zip(seen, frames_for_model(list(seen.values()), learnt), strict=True):
            found[at][device] = frame
            doubts = [describe_contradiction(device, *one) for one in contradictions([seen[at]])]
            for doubt in filter(None, [*doubts, _doubt(device, frame)]):
                log.warn(_source(sessions[at], device), doubt, code="axes-doubtful")
    return list(found)


def _doubt(device: str, frame: BodyFrame) -> str:
    if frame.basis == FROM_DATA and not frame.n_unsigned:  # gait shows up, and not forward
        return f"is taken to face the way that the model's {device} did; if not, give axes=free"
    limb = "forearm" if frame.site == WRIST else "limb or trunk"
    return {
        UNTOLD: f"does not show which axis runs along the {limb}, or not as in training, so only "
        "rotation-invariant features are used; give axes= if you know",
        FREE: "may lie any way round, so only rotation-invariant features are used",
        ASSUMED: f"is taken to be worn the way that the model's {device} was; "
        "if it was not, give axes=free",
    }.get(frame.basis, "")


def _is_elsewhere(trained: TrainedModel, session: Session, device: str) -> bool:
    """Say whether a device is stated to be at a site where the model never had it."""
    site, known = device_site(session, device), trained.sites_of(device)
    if not mount_of(session, device).is_placed or site in known:
        return False
    # A device of unknown site may have been anywhere but where the model had another.
    return "" not in known or any(site in trained.sites_of(other) for other in trained.devices)


def _is_strapped_elsewhere(trained: TrainedModel, session: Session, device: str) -> bool:
    """Say so also where the model's device was at unknown sites besides, as a phone is."""
    site, known = device_site(session, device), [*filter(None, trained.sites_of(device))]
    is_new = mount_of(session, device).is_placed and bool(known) and site not in known
    return (is_new or _is_elsewhere(trained, session, device)) and may_be_slept_in(session, device)


def _presumed_site(trained: TrainedModel, session: Session, device: str) -> str:
    """Take a logger of unknown placement to be on a wrist, where most are worn."""
    could_be_phone = device == "phone" or (device == UNKNOWN and len(trained.devices) > 1)
    return "" if could_be_phone or mount_of(session, device).is_placed else WRIST


def _placement(session: Session, device: str) -> str | None:
    return mount_of(session, device).placement


def _moving(session: Session) -> list[str]:
    return list(dict.fromkeys(r.device for r in session.recordings if r.sensor in MOTION_SENSORS))


def _source(session: Session, device: str) -> str:
    own = [recording for recording in session.recordings if recording.device == device]
    return (session.recording(device, "acc") or own[0]).source
