"""One level series: which traces hold a response, and one wave followed through them as N1."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from analysis_lib.cap.waveforms import artefact, likeness, picking
from analysis_lib.cap.waveforms.picking import Pick, Window
from analysis_lib.cap.waveforms.trace import Trace, Trough

ARTEFACT = "artefact or microphonic: the latency does not change with level"
UNLIKE = "unlike the traces at other levels"
HIDDEN = "an artefact or microphonic may hide a weaker response"
DOUBTED = "N1 may be another wave"
STILL = f"{DOUBTED}: an artefact or microphonic is mixed with it"
TONE = f"{DOUBTED}: the tone's microphonic bends it or could pass for it; average both polarities"
NO_N1 = "a response without a clear N1"
FAR_FIELD_UV = 10  # waves at the scalp are smaller than this, and CAPs at the round window larger
_LATE_WAVES_MS = 4  # after the window of N1, the waveform still counts for this long
_TRACKED = 1.5  # times the noise, for the trough that continues N1 in a trace with a response


class Series:
    """The traces of one ear, stimulus and polarity, which are numbered from the loudest down.

    `absent` gives the reason why a trace holds no response, or "" if it holds one. `picks` has N1
    of those traces in which it could be followed, and `doubts` the reasons not to trust some.
    """

    def __init__(self, traces: Mapping[float, Trace], window: Window) -> None:
        self.levels = sorted(traces, reverse=True)
        self.traces, self.window = [traces[level] for level in self.levels], window
        self._levels_db = np.array(self.levels, dtype=float)
        waves, live = self._waves()
        floor_uv = (
            1e-4 * np.abs(waves).max() + max(trace.resolution_uv for trace in self.traces) / 100
        )
        self.match = likeness.compare(waves, self._levels_db, live, floor_uv)
        self.masked = np.zeros(waves.shape, dtype=bool)
        self.fixed = artefact.fixed_part(waves, self._levels_db, self.match.noise_uv)
        self.steady = bool(self.fixed.any()) and artefact.is_neural(
            waves, self.time_ms, self._levels_db, self.match.noise_uv
        )
        self.fixed *= not self.steady
        self._rest, self._resting_ms = waves - self.fixed, list[float]()
        if self.fixed.any():
            self.match = likeness.compare(self._rest, self._levels_db, live, floor_uv)
            self.masked = artefact.rules(waves, self._rest, self._levels_db)
            troughs = [picking.within(trace, window) for trace in self.traces]
            self._resting_ms = artefact.resting_ms(
                troughs, self._levels_db, 3 * self.match.noise_uv
            )
        self._is_large = bool(np.abs(self._rest).max() > FAR_FIELD_UV)
        self._judge()
        self._mark_hidden()
        self.picks = self._track()
        self.doubts = self._doubts() if self.picks else {}

    def _waves(self) -> tuple[np.ndarray, np.ndarray]:
        """The smoothed traces without their drift on one clock, and where each has samples."""
        start_ms = max(self.window[0], min(trace.time_ms[0] for trace in self.traces))
        stop_ms = min(self.window[1] + _LATE_WAVES_MS, max(t.time_ms[-1] for t in self.traces))
        count = max(int((stop_ms - start_ms) / likeness.STEP_MS), 3) + 1
        self.time_ms = time_ms = start_ms + likeness.STEP_MS * np.arange(count)
        waves = np.array([np.interp(time_ms, t.time_ms, t.guide) for t in self.traces])
        live = np.array([np.interp(time_ms, t.time_ms, t.live, 0, 0) > 0 for t in self.traces])
        waves, self._hum_uv = likeness.without_drift(waves)
        return waves, live

    def troughs(self, at: int, sign: int = 1) -> list[Trough]:
        """The candidates for N1 in one trace; with a `sign` of −1, if it were inverted."""
        found = picking.within(
            self.traces[at] if sign > 0 else self.traces[at].flipped, self.window
        )
        if not self.fixed.any():
            return found
        return [
            trough
            for trough in found
            if np.interp(trough.time_ms, self.time_ms, self.masked[at]) < 0.5
            and all(abs(trough.time_ms - time_ms) > 0.1 for time_ms in self._resting_ms)
        ]

    def _stands_out(self, at: int) -> bool:
        """Whether a trace shows a response by itself, either way up."""
        trace = self.traces[at]
        sizes = np.abs(trace.band) * trace.between(*self.window)
        own_uv = trace.noise_uv(trace.time_ms[sizes.argmax()])
        # A quiet stretch can be quiet by chance: among other traces, it must be much more so.
        if len(self.traces) > 2 and sizes.max() < min(5.5 * self.match.noise_uv, 10 * own_uv):
            return False
        sides = (trace, 1), (trace.flipped, -1)
        return any(picking.alone(side, self.troughs(at, sign)) for side, sign in sides)

    def _judge(self) -> None:
        odds, clean = likeness.odds(self.match.score), not self.fixed.any()
        alone = np.array([clean and x < 6 and self._stands_out(at) for at, x in enumerate(odds)])
        odds[alone] = math.inf
        self.probability = likeness.probability(odds)
        vouched = (odds > -3) | np.append(odds[1:] > 0, False)
        # A response can cancel part of an artefact, which falls no faster than the sound pressure.
        pressure = 10 ** (self._levels_db / 20)
        self._fixed_uv = pressure * np.maximum.accumulate(np.abs(self.fixed).max(axis=1) / pressure)
        self.covered = self._fixed_uv > 2 * self.match.noise_uv
        self.absent = [ARTEFACT if covered else "no response" for covered in self.covered]
        for at, likely in enumerate(self.probability > likeness.LIKELY):
            if alone[at] or (likely and (vouched[at] or self.covered[at])):
                self.absent[at] = ""
            elif likely:
                self.absent[at] = UNLIKE
        # A lone brainstem response has no quiet stretch, and cannot be told from a noisy trace.
        if self.absent[0] == "no response" and self._rest[0].std() > 3 * self.match.noise_uv:
            self.absent[0] = UNLIKE

    def _mark_hidden(self) -> None:
        """Taking out an artefact takes out a weak response too, if the two are at one time."""
        if "" not in self.absent or not self.fixed.any():
            return
        last = len(self.absent) - 1 - self.absent[::-1].index("")
        power = likeness.local(self._rest[last] ** 2, 0.25) ** 2
        large = likeness.local(self.fixed**2, 0.25) > (2 * self.match.noise_uv) ** 2
        for at in range(last + 1, len(self.absent)):
            if (large[at] | large[at - 1]) @ power > 0.5 * power.sum():
                self.absent[at] = HIDDEN

    def _noise_uv(self, at: int, troughs: list[Trough]) -> float:
        """The trace's own noise; or the series', where the response fills the record."""
        if found := picking.alone(self.traces[at], troughs):
            return found[1]
        return max(self.match.noise_uv, self.traces[at].resolution_uv)

    def _track(self) -> dict[int, Pick]:
        """Follow the first large trough of the loudest response that no artefact outweighs."""
        troughs = {at: self.troughs(at) for at, reason in enumerate(self.absent) if not reason}
        if not (troughs := {at: some for at, some in troughs.items() if some}):
            return {}
        noise_uv = {at: self._noise_uv(at, some) for at, some in troughs.items()}
        # N1 is named where neither an artefact nor its ringing has taken the large troughs away.
        share = self._fixed_uv / (np.abs(self._rest).max(axis=1) + 1e-200)
        depth_uv = {at: max(one.size_uv for one in some) for at, some in troughs.items()}
        whole = [at for at in troughs if depth_uv[at] > 0.4 * -self._rest[at].min()]
        if not whole:
            return {}
        start = min(whole, key=lambda at: max(share[at], 0.5))
        found = {start: self._first(start, troughs, noise_uv)}
        for way in (1, -1):
            last = start
            for at in [at for at in troughs if way * (at - start) > 0][::way]:
                least_uv = (_TRACKED if at == last + way else picking.EXPECTED) * noise_uv[at]
                if near := self._following(found[last], last, at, troughs[at], least_uv):
                    found[at], last = picking.first_large(near, noise_uv[at]), at
        return {at: (trough, noise_uv[at]) for at, trough in found.items()}

    def _doubts(self) -> dict[int, str]:
        """Why some picks may not be N1. All descend from the first, and share its faults."""
        start, (n1, noise_uv) = next(iter(self.picks.items()))
        times = {at: self.traces[at].summit(n.sample, -1)[0] for at, (n, _) in self.picks.items()}
        if artefact.is_mixed_in(
            self._rest[start], self.time_ms, {self.levels[x]: times[x] for x in times}
        ):
            return dict.fromkeys(self.picks, STILL)
        ahead = (self.time_ms > artefact.N1_MS[0]) & (self.time_ms < n1.time_ms + 0.4)
        rivals = [
            other.size_uv
            for other in self.troughs(start) + self.troughs(start, -1)
            if artefact.N1_MS[0] < other.time_ms < n1.time_ms - 0.7
        ]
        reason = ""
        fixed_uv = np.abs(self.fixed[:, ahead]).max(axis=1, initial=0)
        # Where the artefact leaves only a faint trace to name N1 in, noise hides a smaller wave.
        faint = picking.SHARE * n1.size_uv < picking.EXPECTED * noise_uv
        faint &= start > self.absent.index("")
        if fixed_uv[0 if faint else start] > picking.SHARE * n1.size_uv:
            reason = "an artefact or microphonic may hide an earlier one"
        elif self._hum_uv > 0.15 * n1.size_uv:
            reason = "hum bends the traces; see highpass_khz"
        elif len(self.picks) > 1 and max(rivals, default=0) > max(0.25 * n1.size_uv, 5 * noise_uv):
            reason = "the response starts earlier; see inverted and window_ms"
        if reason:
            return dict.fromkeys(self.picks, f"{DOUBTED}: {reason}")
        return dict.fromkeys(self._hops(start, times), f"{DOUBTED}: it jumps between levels")

    def under_tone(self, freq_khz: float) -> list[int]:
        """Where the tone's microphonic bends N1; everywhere, if it could have been taken for it."""
        shares, start = {}, next(iter(self.picks), 0)
        for at, (n1, noise_uv) in self.picks.items():
            size_uv = artefact.tone_uv(self.traces[at], n1.time_ms, freq_khz, brief=self._is_large)
            shares[at] = (size_uv > 3 * noise_uv) * size_uv / n1.size_uv
        return [at for at in shares if shares[at] > 0.2 or shares[start] > picking.SHARE]

    def _hops(self, start: int, times: dict[int, float]) -> Iterator[int]:
        """Where N1 comes sooner to a softer sound, or lags much more than the whole waveform."""
        for way in (1, -1):
            last = start
            for at in [at for at in times if way * (at - start) > 0]:
                lag_ms = max(way * (self.match.delay_ms[at] - self.match.delay_ms[last]), 0)
                apart_db, (n1, noise_uv) = abs(self.levels[at] - self.levels[last]), self.picks[at]
                if n1.size_uv < picking.EXPECTED * noise_uv:  # too weak to vouch for a long step
                    lag_ms = min(lag_ms, 0.02 * apart_db)
                if -0.2 < way * (times[at] - times[last]) < lag_ms + 0.2 + 0.005 * apart_db:
                    last = at
                else:
                    yield at

    def _following(
        self, trough: Trough, own: int, at: int, troughs: list[Trough], least_uv: float
    ) -> list[Trough]:
        """The troughs of trace `at` that can be the same wave as `trough` of trace `own`."""
        way = 1 if at > own else -1
        lag_ms = max(way * (self.match.delay_ms[at] - self.match.delay_ms[own]), 0)
        soonest_ms, latest_ms = max(-0.2, lag_ms - 0.5), lag_ms + 0.35
        return [
            other
            for other in troughs
            if other.size_uv >= least_uv
            and soonest_ms <= way * (other.time_ms - trough.time_ms) <= latest_ms
        ]

    def _first(
        self, at: int, troughs: dict[int, list[Trough]], noise_uv: dict[int, float]
    ) -> Trough:
        """N1 of one trace: its first large trough. Wave I, which leads many, need be only half
        as large, if the next level down has it too."""
        own, softer = troughs[at], [other for other in troughs if other > at]
        if far := [other for other in softer if self.levels[other] <= self.levels[at] - 9]:
            own = artefact.moving(own, troughs[far[0]], self.levels[at] - self.levels[far[0]])
        largest = max(own, key=lambda trough: trough.size_uv)
        n1 = picking.first_large(own, noise_uv[at], self.traces[at].criterion(largest.time_ms))
        least_uv = max(picking.SHARE / 2 * largest.size_uv, picking.EXPECTED * noise_uv[at])
        waves = [trough for trough in own if trough.size_uv >= least_uv]
        if softer and len(waves) >= 3 and not self.covered[at]:
            least_uv = _TRACKED * noise_uv[softer[0]]
            for trough in waves:
                leads = 0.7 < n1.time_ms - trough.time_ms < 2.5
                if leads and self._following(trough, at, softer[0], troughs[softer[0]], least_uv):
                    return trough
        return n1

    def is_silent(self, at: int, polarity: Trace) -> bool:
        """Whether one polarity holds less than a third of what the mean of both does."""
        mean = self.traces[at]
        weights = mean.band**2 * mean.between(*self.window)
        own = np.interp(mean.time_ms, polarity.time_ms, polarity.band)
        return bool(weights @ own**2 < 0.1 * weights @ mean.band**2)

    def is_covered(self, at: int) -> bool:
        """Whether an artefact or a microphonic takes N1's place, or is too large around it."""
        if at not in self.picks or not self.covered[at]:
            return bool(self.covered[at])
        since_ms, rest = self.time_ms - self.picks[at][0].time_ms, self._rest[at]
        near = np.abs(since_ms) < 0.4
        if rest[(since_ms > -1.5) & (since_ms < -0.6)].min(initial=0) < 1.5 * rest[near].min():
            return True  # without the artefact, a larger trough comes first
        softer = self._rest[at:][self._levels_db[at:] >= self.levels[at] - 20]
        # The loudest traces lend some of their response to the artefact's shape, so look below.
        ratio = np.abs(self.fixed[at, near]).max() / np.abs(softer).max()
        return bool(ratio > 0.5 and self.masked[at].mean() > 0.3)

    def _lead(self, at: int) -> tuple[float, bool] | None:
        """When a peak comes that looks like the first wave, and whether it is too tall for a
        summating potential. That potential can also be the small trough before an inverted CAP."""
        if at not in self.picks or not (peaks := self.troughs(at, -1)):
            return None
        trace, (n1, noise_uv) = self.traces[at], self.picks[at]
        peak = picking.first_large(peaks, noise_uv)
        heights = trace.smooth - trace.baseline(min(peak.time_ms, n1.time_ms))
        height_uv, depth_uv = heights[peak.sample], -heights[n1.sample]
        if peak.sample < n1.sample:
            leads = height_uv > 0.5 * depth_uv
        else:
            leads = self._is_large and peak.time_ms < n1.time_ms + 0.8
            leads &= picking.SHARE * height_uv > depth_uv
        return (peak.time_ms, height_uv > depth_uv or not self._is_large) if leads else None

    def looks_inverted(self) -> bool:
        """Whether the loudest response starts with a peak, of at least half the depth of N1."""
        if "" not in self.absent:
            return False
        top = self.absent.index("")
        return bool(self._lead(top) if top in self.picks else self.troughs(top, -1))

    def is_inverted(self) -> bool:
        """Whether that peak is the nerve's: it leads the many small waves of a brainstem
        response or, unlike a microphonic, it lags as the level falls."""
        if not self.looks_inverted():
            return False
        if not self._is_large and self.has_rivals():
            return True
        leads = {self.levels[at]: lead for at in sorted(self.picks) if (lead := self._lead(at))}
        if len(leads) < max(2, len(self.picks) / 3):
            return False
        (top_db, (top_ms, tall)), *softer = leads.items()
        lags = [(time_ms - top_ms) / (top_db - level) for level, (time_ms, _) in softer]
        return bool(tall and np.median(lags) > artefact.NEURAL_MS_PER_DB / 2)

    def has_rivals(self) -> bool:
        """Whether N1 is one of three or more large waves, as in a brainstem response."""
        return any(
            sum(other.size_uv >= picking.SHARE * n1.size_uv for other in self.troughs(at)) >= 3
            for at, (n1, _) in list(self.picks.items())[:1]
        )
