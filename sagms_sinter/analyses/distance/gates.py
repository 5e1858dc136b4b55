"""Where in a circuit a model's errors come from."""

import re
import warnings

import stim

_PAD = re.compile(r"^\s*MPAD(?:\[[^\]]*\])?(\([^)]*\))?((?: [01])*)$", re.MULTILINE)
_PAD_TAG = "stands for MPAD"


def gates_behind(circuit: stim.Circuit, symptoms: list[str]) -> list[str]:
    """Each of the symptoms, such as `"D0 L1"`, followed by one fault that causes them."""
    circuit = _with_pads_measured(circuit)
    wanted = stim.DetectorErrorModel("\n".join(f"error(0.1) {each}" for each in symptoms))
    explained = circuit.explain_detector_error_model_errors(
        dem_filter=wanted, reduce_to_one_representative_error=True
    )
    places = {
        " ".join(str(term.dem_target) for term in error.dem_error_terms): error.circuit_error_locations[0]
        for error in explained
        if error.circuit_error_locations
    }
    _warn_of_cancelled_heralds(list(places.values()))
    return [f"{each}: {_described(circuit, places[each])}" if each in places else each for each in symptoms]


def _warn_of_cancelled_heralds(places: list[stim.CircuitErrorLocation]) -> None:
    """Stim's model lets two outcomes of one erasure occur together, and so hide its herald."""
    heralds = [
        (place.instruction_targets.target_range_start, *place.stack_frames)
        for place in places
        if "HERALDED" in place.instruction_targets.gate
    ]
    if twice := len(heralds) - len(set(heralds)):
        warnings.warn(
            f"the distance counts {twice} heralded error{'s' * (twice > 1)} twice, since a second fault "
            f"must cancel each herald; its witness strikes only {len(places) - twice} places",
            stacklevel=1,
        )


def _with_pads_measured(circuit: stim.Circuit) -> stim.Circuit:
    """Stim explains no fault of MPAD, so each becomes the measurement of one of two spare qubits."""
    spare = circuit.num_qubits + circuit.num_qubits % 2

    def measured(pad: re.Match[str]) -> str:
        return f"M[{_PAD_TAG}]{pad[1] or ''} {' '.join(str(spare + int(bit)) for bit in pad[2].split())}"

    text, pads = _PAD.subn(measured, str(circuit))
    return stim.Circuit(text) if pads else circuit


def _described(circuit: stim.Circuit, place: stim.CircuitErrorLocation) -> str:
    *outer, inner = place.stack_frames
    for frame in outer:
        circuit = circuit[frame.instruction_offset].body_copy()
    paulis = " ".join(
        f"{each.gate_target.pauli_type}{each.gate_target.value}" for each in place.flipped_pauli_product
    )
    targets = [each.gate_target for each in place.instruction_targets.targets_in_range]
    targets = [target for target in targets if not target.is_combiner]
    text = f"{paulis or 'a wrong result'} from {_written(circuit[inner.instruction_offset], targets)}"
    if paulis and (gate := _gate_before(circuit, inner.instruction_offset, _qubits(targets))):
        text += f" after {gate}"
    return f"{text}, at tick {place.tick_offset}"


def _gate_before(block: stim.Circuit, offset: int, qubits: set[int]) -> str | None:
    """The last gate of the same tick on these qubits. Within a line, one on just these comes first."""
    for index in range(offset - 1, -1, -1):
        line = block[index]
        if isinstance(line, stim.CircuitRepeatBlock) or line.name == "TICK":
            return None
        gate = stim.gate_data(line.name)
        if gate.is_unitary or gate.is_reset or (gate.produces_measurements and "HERALDED" not in line.name):
            touching = [group for group in line.target_groups()[::-1] if qubits & _qubits(group)]
            if touching:
                return _written(line, max(touching, key=lambda group: _qubits(group) == qubits))
    return None


def _qubits(targets: list[stim.GateTarget]) -> set[int]:
    return {target.qubit_value for target in targets if target.qubit_value is not None}


def _written(line: stim.CircuitInstruction, group: list[stim.GateTarget]) -> str:
    """As the circuit has that gate, without its probabilities."""
    if line.tag == _PAD_TAG:
        return f"MPAD {group[0].value % 2}"
    joint = "*" if line.name in ("MPP", "SPP", "SPP_DAG") else " "
    return f"{line.name} {joint.join(map(_target, group))}"


def _target(target: stim.GateTarget) -> str:
    if target.qubit_value is None:
        return f"{'sweep' if target.is_sweep_bit_target else 'rec'}[{target.value}]"
    return f"{'!' * target.is_inverted_result_target}{target.pauli_type.replace('I', '')}{target.value}"
