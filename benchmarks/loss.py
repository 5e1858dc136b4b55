"""Lost atoms: errors and times, beside simpler priors and beside the same loss as heralded erasure.

python -m benchmarks.loss --sections errors times sampler
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter import SagmsAutoDecoder, SagmsCosetDecoder, memory_circuit
from sagms_sinter.circuits.instructions import instructions
from sagms_sinter.circuits.loss import loss_of
from sagms_sinter.decoding.measurements import CircuitDecoder
from sagms_sinter.models.dem.errors import listed_errors
from sagms_sinter.plugin.counting import StimSampler
from sagms_sinter.presets import loss as presets
from sagms_sinter.report import plots
from sagms_sinter.report.rates import Rate
from sagms_sinter.sampling.loss import sample_with_loss

#: A code, its rounds, p, the chance of loss for each atom of a gate, and the shots.
CASES = {
    "surface": ("surface:5", 5, 0.002, 0.004, 20_000),
    "surface, mostly loss": ("surface:7", 7, 0.0005, 0.004, 40_000),
    "surface, heavy loss": ("surface:5", 5, 0.001, 0.01, 20_000),
    "colour": ("color:5", 5, 0.001, 0.002, 30_000),
    "bicycle": ("bb_72_12", 6, 0.001, 0.003, 4_000),
    "gross": ("bb_144_12", 12, 0.001, 0.001, 4_000),
    "gross, heavy loss": ("bb_144_12", 12, 0.001, 0.002, 2_000),
}


_GROSS_LOSSES = {"flags ignored": (0.001, 0.0015, 0.002, 0.0025), "flags used": (0.003, 0.004, 0.005)}


def circuit_of(code: str, rounds: int, p: float, loss: float) -> stim.Circuit:
    return memory_circuit(code, p, rounds=rounds, noise=f"uniform,loss={loss / p:g}")


def as_erasure(circuit: stim.Circuit) -> stim.Circuit:
    """Each place of loss as an erasure that is heralded at once."""
    result = stim.Circuit()
    records: list[int] = []
    for line in instructions(circuit):
        if loss := loss_of(line):
            result.append("HERALDED_ERASE", loss.qubits, loss.probability)
            result += stim.Circuit("\n".join(f"DETECTOR rec[-{k + 1}]" for k in range(len(loss.qubits))))
        elif line.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            count = result.num_measurements
            targets = [stim.target_rec(records[each] - count) for each in line.records]
            result.append(line.name, targets, line.arguments)
        else:
            records += range(result.num_measurements, result.num_measurements + line.num_measurements)
            result.append_from_stim_program_text(str(line))
    return result


def ramp_priors(circuit: stim.Circuit) -> tuple[sparse.csr_array, sparse.csr_array]:
    """An X and a Z error at each place. Given its flag, the k-th of an atom's m places gets 0.5 k / m.

    Returns their symptoms, and `[record][error]` their chances. Each atom must be measured once.
    """
    lines, count, measured, entries = [], 0, 0, []
    places: dict[int, list[int]] = {}
    for line in instructions(circuit):
        gate, qubits = line.gate, line.qubits
        for qubit in qubits if loss_of(line) else ():
            lines += [f"X_ERROR[{count}](0.1) {qubit}", f"Z_ERROR[{count + 1}](0.1) {qubit}"]
            places.setdefault(qubit, []).append(count)
            count += 2
        for qubit in qubits if gate.produces_measurements or gate.is_reset else ():
            own = places.pop(qubit, [])
            entries += [(measured, at + z, 0.5 * k / len(own)) for k, at in enumerate(own, 1) for z in (0, 1)]
            measured += gate.produces_measurements
        lines.append(str(stim.Circuit(str(line)).without_noise()))
    dem = stim.Circuit("\n".join(lines)).detector_error_model()
    records, errors, chances = zip(*entries, strict=True)
    table = sparse.csr_array((chances, (records, errors)), (measured, count))
    return listed_errors(dem).symptoms, table[:, [int(each.tag) for each in dem if each.type == "error"]]


class Shots:
    def __init__(self, circuit: stim.Circuit, shots: int) -> None:
        self.circuit, (self.records, self.lost) = circuit, sample_with_loss(circuit, shots, seed=1)
        convert = circuit.compile_m2d_converter().convert
        self.events, self.flips = convert(measurements=self.records, separate_observables=True)

    def failures(self, result: Any) -> int:
        return int((result.observables != self.flips).any(axis=1).sum())

    def with_flags(self, decoder: SagmsAutoDecoder) -> int:
        compiled = decoder.compile_decoder_for_circuit(self.circuit)
        return self.failures(compiled.decode_measurements(self.records, lost=self.lost))

    def without_flags(self) -> int:
        compiled = SagmsAutoDecoder().compile_decoder_for_circuit(self.circuit)
        return self.failures(compiled.decode_batch(self.events, corrections=False))

    def with_ramp(self) -> int:
        compiled: CircuitDecoder = SagmsAutoDecoder().compile_decoder_for_circuit(self.circuit)
        symptoms, table = ramp_priors(self.circuit)
        own = compiled._with_sources(listed_errors(compiled._lossless_dem), symptoms)
        chances = sparse.csr_array(self.lost.astype(np.float64)) @ table
        return self.failures(compiled._decode_batch(self.events, False, (False,) * 3, 1, (own, chances)))


def best_times(*calls: Callable[[], Any], repeats: int = 4) -> NDArray[np.float64]:
    """Taking turns. The first turn compiles, and is the slower."""
    times = np.zeros((repeats, len(calls)))
    for repeat, index in np.ndindex(times.shape):
        began = time.process_time()
        calls[index]()
        times[repeat, index] = time.process_time() - began
    return np.asarray(times.min(axis=0))


def errors(circuit: stim.Circuit, count: int) -> str:
    shots = Shots(circuit, count)
    ramp, ours = shots.with_ramp(), shots.with_flags(SagmsAutoDecoder())
    return (
        f"{shots.lost.sum() / count:.1f} atoms lost a shot; of {count:,} shots, {shots.without_flags()} fail "
        f"without flags, {ramp} with the ramp, {ours} with lost= ({ours / max(ramp, 1):.2f} of the ramp's)"
    )


def coset(circuit: stim.Circuit, count: int) -> str:
    shots = Shots(circuit, count // 4)
    auto, summed = (shots.with_flags(decoder) for decoder in (SagmsAutoDecoder(), SagmsCosetDecoder()))
    return f"of {count // 4:,} shots, sagms-auto fails {auto} and sagms-coset {summed}"


def times(circuit: stim.Circuit, count: int) -> str:
    count, erased = count // 8, as_erasure(circuit)
    records, lost = sample_with_loss(circuit, count, seed=1)
    events = erased.compile_detector_sampler(seed=1).sample(count, bit_packed=True)
    ours, theirs = (SagmsAutoDecoder().compile_decoder_for_circuit(each) for each in (circuit, erased))
    late, early = (1e6 / count) * best_times(
        lambda: ours.decode_measurements(records, lost=lost),
        lambda: theirs.decode_batch(events, bit_packed=True, corrections=False),
    )
    return f"{late:.0f} µs a shot, and {early:.0f} µs as heralded erasure: {late / early:.2f} times"


def sampler(circuit: stim.Circuit, count: int) -> str:
    ratios = []
    for shots in (1_000, 100_000):
        ours, stims = best_times(
            lambda shots=shots: sample_with_loss(circuit, shots),  # type: ignore[misc]
            lambda shots=shots: circuit.compile_sampler().sample(shots),  # type: ignore[misc]
        )
        ratios.append(f"{ours / stims:.1f} times Stim's time for {shots:,} shots")
    return ", ".join(ratios)


def settings(circuit: stim.Circuit, count: int) -> str:
    shots, found = Shots(circuit, count), []
    for name, values in (
        ("ITERATIONS", (0, 1, 3)),
        ("CAUTION", (0, 0.2)),
        ("SPARE_DOUBT", (0,)),
        ("LARGEST_LEAD", (10,)),
    ):
        usual = getattr(presets, name)
        for value in values:
            setattr(presets, name, value)
            found.append(f"{name} = {value}: {shots.with_flags(SagmsAutoDecoder())}")
        setattr(presets, name, usual)
    return ", ".join(found)


def gross_curve(scale: float) -> None:
    """Draws docs/figures/loss.png. A point ends at 50 failures, or after 35 seconds."""
    figure = plots.new_figure(6.4, 4.2)
    axes = figure.subplots()
    for index, (label, chances) in enumerate(_GROSS_LOSSES.items()):
        points = []
        for chance in chances:
            circuit = circuit_of("bb_144_12", 12, 0.001, chance)
            decoder = SagmsAutoDecoder() if index else _WithoutFlags()
            task, counts = sinter.Task(circuit=circuit), sinter.AnonTaskStats()
            trials = StimSampler(decoder).compiled_sampler_for_task(task, np.random.default_rng(1))
            deadline = time.process_time() + 35 * scale
            while counts.errors < 50 * scale and time.process_time() < deadline:
                counts += trials.sample(max(counts.shots // 8, 32))
            points.append((chance, Rate(counts.errors, counts.shots)))
            print(f"{label}, loss {chance}: {counts.errors} of {counts.shots}", flush=True)
        plots.draw_rates(axes, points, label=label, **plots.decoder_look(index))
    plots.label_rate_axes(axes, None, log_p=False)
    axes.set_xlabel("chance of loss, for each atom of a gate")
    axes.set_title("[[144,12,12]], 12 rounds, p = 0.001, sagms-auto", fontsize="small")
    axes.legend()
    plots.save(figure, Path(__file__).parents[1] / "docs" / "figures" / "loss.png")


class _WithoutFlags(SagmsAutoDecoder):
    _record_chooser = None


def main() -> None:
    sections = {each.__name__: each for each in (errors, times, sampler, coset, settings)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sections", nargs="+", choices=[*sections, "curve"], default=["errors", "times", "sampler"]
    )
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the shots")
    options = parser.parse_args()
    for section in options.sections:
        if section == "curve":
            gross_curve(options.scale)
            continue
        for name in options.cases:
            circuit, shots = circuit_of(*CASES[name][:4]), int(CASES[name][4] * options.scale)
            print(f"{name}: {sections[section](circuit, shots)}", flush=True)


if __name__ == "__main__":
    main()
