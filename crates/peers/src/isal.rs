//! Safe calls to ISA-L's C interface.

#![allow(unsafe_code)]

use std::ffi::c_int;

use erasure_isa_l_sys as sys;

use crate::capi::Pointers;

/// Which of ISA-L's kernels run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Path {
    /// Whatever its dispatcher picks.
    Best,
    Avx2,
}

/// Which of ISA-L's matrices a code has.
#[derive(Clone, Copy, Debug)]
pub enum Generator {
    Cauchy,
    Rs,
}

/// A code's `n × k` matrix, as ISA-L makes it.
pub struct Code {
    k: usize,
    matrix: Vec<u8>,
}

fn int(value: usize) -> c_int {
    value.try_into().expect("ISA-L takes sizes as int")
}

impl Code {
    pub fn new(generator: Generator, k: usize, m: usize) -> Self {
        let mut matrix = vec![0; (k + m) * k];
        let generate = match generator {
            Generator::Cauchy => sys::gf_gen_cauchy1_matrix,
            Generator::Rs => sys::gf_gen_rs_matrix,
        };
        // SAFETY: the matrix has the rows and columns that it is said to have.
        unsafe { generate(matrix.as_mut_ptr(), int(k + m), int(k)) };
        Self { k, matrix }
    }

    /// With another library's parity rows.
    pub fn with_parity<'a>(k: usize, rows: impl Iterator<Item = &'a [u8]>) -> Self {
        let identity = (0..k * k).map(|at| u8::from(at / k == at % k));
        Self {
            k,
            matrix: identity.chain(rows.flatten().copied()).collect(),
        }
    }

    pub fn encoder(&self, path: Path) -> Coder {
        Coder::new(path, self.k, self.matrix[self.k * self.k..].to_vec())
    }

    /// Makes the `wanted` shards from `k` `sources`.
    pub fn decoder(&self, path: Path, wanted: &[usize], sources: &[usize]) -> Coder {
        let k = self.k;
        assert_eq!(sources.len(), k);
        let row = |shard: &usize| &self.matrix[shard * k..][..k];
        let mut square: Vec<u8> = sources.iter().flat_map(row).copied().collect();
        let mut inverse = vec![0; k * k];
        // SAFETY: both matrices are k × k.
        let status =
            unsafe { sys::gf_invert_matrix(square.as_mut_ptr(), inverse.as_mut_ptr(), int(k)) };
        assert_eq!(status, 0, "the sources do not determine the data");
        // SAFETY: `gf_mul` takes any two bytes.
        let mul = |a, b| unsafe { sys::gf_mul(a, b) };
        let entry = |row: &[u8], column| {
            (0..k).fold(0, |sum, j| sum ^ mul(row[j], inverse[j * k + column]))
        };
        let rows = wanted
            .iter()
            .map(row)
            .flat_map(|row| (0..k).map(move |column| entry(row, column)));
        Coder::new(path, k, rows.collect())
    }
}

/// A matrix with its tables prepared.
pub struct Coder {
    path: Path,
    tables: crate::buffers::Buffer,
    sources: Vec<*mut u8>,
    outputs: Vec<*mut u8>,
}

impl Coder {
    fn new(path: Path, k: usize, mut matrix: Vec<u8>) -> Self {
        assert!(path == Path::Best || is_x86_feature_detected!("avx2"));
        let (rows, mut tables) = (
            matrix.len() / k,
            crate::buffers::Buffer::new(32 * matrix.len(), 0),
        );
        let prepare = if path == Path::Best {
            sys::ec_init_tables
        } else {
            sys::ec_init_tables_base
        };
        // SAFETY: the tables have 32 bytes for each entry of the matrix.
        unsafe {
            prepare(
                int(k),
                int(rows),
                matrix.as_mut_ptr(),
                tables.as_mut().as_mut_ptr(),
            )
        };
        let null = std::ptr::null_mut();
        Self {
            path,
            tables,
            sources: vec![null; k],
            outputs: vec![null; rows],
        }
    }

    /// With no lists to fill. It reads the first `k` of the sources.
    #[inline]
    pub fn apply_to(&mut self, sources: &Pointers<'_>, outputs: &mut Pointers<'_>) {
        let (len, k, rows) = (
            sources.shared_len(outputs),
            self.sources.len(),
            self.outputs.len(),
        );
        assert!(sources.starts.len() >= k && outputs.starts.len() == rows);
        let encode = if self.path == Path::Best {
            sys::ec_encode_data
        } else {
            sys::ec_encode_data_avx2
        };
        let (tables, sources) = (
            self.tables.as_mut().as_mut_ptr(),
            sources.starts.as_ptr().cast_mut(),
        );
        // SAFETY: as in `apply`, and ISA-L does not write to the lists.
        unsafe {
            encode(
                int(len),
                int(k),
                int(rows),
                tables,
                sources,
                outputs.starts.as_mut_ptr(),
            )
        };
    }

    #[inline]
    pub fn apply(&mut self, sources: &[&[u8]], outputs: &mut [&mut [u8]]) {
        let len = sources[0].len();
        assert!(sources.len() == self.sources.len() && outputs.len() == self.outputs.len());
        for (pointer, source) in self.sources.iter_mut().zip(sources) {
            assert!(source.len() == len);
            *pointer = source.as_ptr().cast_mut();
        }
        for (pointer, output) in self.outputs.iter_mut().zip(outputs) {
            assert!(output.len() == len);
            *pointer = output.as_mut_ptr();
        }
        let encode = if self.path == Path::Best {
            sys::ec_encode_data
        } else {
            sys::ec_encode_data_avx2
        };
        let (k, rows, tables) = (
            self.sources.len(),
            self.outputs.len(),
            self.tables.as_mut().as_mut_ptr(),
        );
        // SAFETY: `new` checked the CPU and made tables for this path. The counts and lengths were
        // just checked, and ISA-L only reads the sources.
        unsafe {
            encode(
                int(len),
                int(k),
                int(rows),
                tables,
                self.sources.as_mut_ptr(),
                self.outputs.as_mut_ptr(),
            )
        };
    }
}
