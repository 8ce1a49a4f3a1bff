//! A codec takes each program on just the backends that its heading names, and it gives the matrix's
//! bytes there.

use alloc::{format, vec::Vec};

use super::shortcuts::{assert_encodes_noise, assert_shortcut_encodes, encoder_of};
use super::support::{SeededInputs, backends, slices, written};
use crate::kernel::loops::program::{CODES, MIN_LEN};
use crate::kernel::{Matrix, Write};
use crate::{Backend, Code, Family};

/// A program's code, and a backend on which the catalogue says that it is to run.
struct ProgramUse {
    code: Code,
    backend: Backend,
}

fn programmed_codes() -> Vec<Code> {
    let mut codes = Vec::new();
    for listed in CODES {
        let family = listed.family.parse().unwrap();
        codes.push(Code::new(family, listed.data_shards, listed.parity_shards).unwrap());
    }
    codes
}

/// The longer programs are compiled only for some backends.
fn has_room_for(code: &Code, backend: Backend) -> bool {
    let name = backend.name();
    match code.total_shards() {
        _ if code.parity_shards() <= 4 => true,
        ..20 => true,
        20..32 => name != "ssse3",
        _ => name == "avx2" || name.starts_with("gfni"),
    }
}

/// Reads the catalogue's text, so as not to trust what the build script made of it.
fn is_meant_for(code: &Code, backend: Backend) -> bool {
    let family = code.family().unwrap();
    let start = format!(
        "{family} {}+{} for ",
        code.data_shards(),
        code.parity_shards()
    );
    let catalogue = include_str!("../../../catalogue/programs.txt");
    let formats = catalogue.lines().find_map(|line| line.strip_prefix(&start));
    let format = format!("{:?}", backend.routines().format).to_lowercase();
    formats.unwrap().contains(&format) && has_room_for(code, backend)
}

/// The encoder without the network that it takes for crowded buffers.
fn only_program(code: &Code, backend: Backend) -> Matrix {
    let mut encoder = encoder_of(code, backend);
    encoder.erase_network();
    encoder
}

fn program_uses() -> Vec<ProgramUse> {
    let mut uses = Vec::new();
    for backend in backends() {
        let before = uses.len();
        for code in programmed_codes() {
            if is_meant_for(&code, backend) {
                uses.push(ProgramUse { code, backend });
            }
        }
        assert!(uses.len() > before, "{backend} has no program");
    }
    uses
}

#[test]
fn common_codes_have_programs() {
    let codes = programmed_codes();
    let shapes = [
        (4, 2),
        (6, 2),
        (14, 2),
        (13, 3),
        (4, 4),
        (8, 4),
        (10, 4),
        (12, 4),
        (16, 4),
        (8, 8),
        (10, 10),
        (32, 32),
    ];
    for (k, m) in shapes {
        let code = Code::new(Family::Vandermonde, k, m).unwrap();
        assert!(codes.contains(&code), "{code} has no program");
    }
}

#[test]
fn a_program_is_chosen_just_where_it_is_meant_to_be() {
    for backend in backends() {
        for code in programmed_codes() {
            let is_chosen = encoder_of(&code, backend).has_program();
            assert_eq!(
                is_chosen,
                is_meant_for(&code, backend),
                "{code} on {backend}"
            );
        }
        let of_another_family = Code::new(Family::Jerasure, 10, 4).unwrap();
        assert!(!encoder_of(&of_another_family, backend).has_program());
    }
}

#[test]
fn every_program_is_its_matrix() {
    for ProgramUse { code, backend } in program_uses() {
        assert_shortcut_encodes(only_program(&code, backend), &code, backend);
    }
}

#[test]
fn programs_take_any_length_and_alignment() {
    let mut inputs = SeededInputs::new(1);
    for ProgramUse { code, backend } in program_uses() {
        let mut encoder = only_program(&code, backend);
        encoder.erase_all_tables();
        let context = format!("{code} on {backend}");
        for _ in 0..8 {
            let len = MIN_LEN.max(inputs.buffer_len());
            assert_encodes_noise(&encoder, &code, len, &mut inputs, &context);
        }
    }
}

/// The short way chooses its loop by itself.
#[test]
fn the_short_way_takes_the_program() {
    let mut inputs = SeededInputs::new(2);
    for ProgramUse { code, backend } in program_uses() {
        let mut encoder = only_program(&code, backend);
        let data = inputs.buffers(code.data_shards(), MIN_LEN);
        let earlier = inputs.buffers(code.parity_shards(), MIN_LEN);
        let expected = written(&earlier, inputs.misalignment(), |parity| {
            encoder.apply(&slices(&data), parity, Write::Overwrite);
        });

        encoder.erase_all_tables();
        let actual = written(&earlier, inputs.misalignment(), |parity| {
            let is_done = encoder.try_short(&data, parity);
            assert!(is_done, "{code} on {backend}");
        });
        assert!(actual == expected, "{code} on {backend}");
    }
}
