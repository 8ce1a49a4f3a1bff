//! Safe calls to ISA-L's C interface.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::ptr::null_mut;

use erasure_isa_l_sys as sys;

use crate::buffers::Buffer;
use crate::capi::PointerList;

/// ISA-L's tables have this many bytes for each entry of a matrix.
const TABLE_BYTES_PER_ENTRY: usize = 32;

/// Which of ISA-L's kernels run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum IsalKernels {
    /// Whatever its dispatcher picks.
    Best,
    Avx2,
}

/// Which of ISA-L's matrices a code has.
#[derive(Clone, Copy, Debug)]
pub enum IsalMatrix {
    Cauchy,
    Rs,
}

/// A code's `n × k` matrix, as ISA-L makes it.
pub struct IsalCode {
    k: usize,
    matrix: Vec<u8>,
}

fn int(value: usize) -> c_int {
    value.try_into().expect("ISA-L takes sizes as int")
}

/// A code's `n × k` matrix, row after row: the identity for the data shards, then the parity rows.
pub fn generator_matrix<'a>(k: usize, parity_rows: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut matrix = vec![0; k * k];
    for shard in 0..k {
        matrix[shard * k + shard] = 1;
    }
    for row in parity_rows {
        matrix.extend_from_slice(row);
    }
    matrix
}

impl IsalCode {
    pub fn new(matrix: IsalMatrix, k: usize, m: usize) -> Self {
        let generate = match matrix {
            IsalMatrix::Cauchy => sys::gf_gen_cauchy1_matrix,
            IsalMatrix::Rs => sys::gf_gen_rs_matrix,
        };
        let mut matrix = vec![0; (k + m) * k];
        // SAFETY: the matrix has the rows and columns that it is said to have.
        unsafe { generate(matrix.as_mut_ptr(), int(k + m), int(k)) };
        Self { k, matrix }
    }

    /// With another library's parity rows.
    pub fn with_parity<'a>(k: usize, rows: impl Iterator<Item = &'a [u8]>) -> Self {
        let matrix = generator_matrix(k, rows);
        Self { k, matrix }
    }

    pub fn encoder(&self, kernels: IsalKernels) -> IsalCoder {
        let parity_rows = &self.matrix[self.k * self.k..];
        IsalCoder::new(kernels, self.k, parity_rows.to_vec())
    }

    fn row(&self, shard: usize) -> &[u8] {
        &self.matrix[shard * self.k..][..self.k]
    }

    /// Makes the `wanted` shards from `k` `sources`.
    ///
    /// The inverse of the sources' rows turns the sources into the data. A wanted shard's own row
    /// turns the data into that shard, so the product of the two does both steps at once.
    pub fn decoder(&self, kernels: IsalKernels, wanted: &[usize], sources: &[usize]) -> IsalCoder {
        let k = self.k;
        assert_eq!(sources.len(), k);
        let mut square = Vec::new();
        for &shard in sources {
            square.extend_from_slice(self.row(shard));
        }
        let mut inverse = vec![0; k * k];
        // SAFETY: both matrices are k × k.
        let status =
            unsafe { sys::gf_invert_matrix(square.as_mut_ptr(), inverse.as_mut_ptr(), int(k)) };
        assert_eq!(status, 0, "the sources do not determine the data");

        let mut product = Vec::new();
        for &shard in wanted {
            for column in 0..k {
                let mut entry = 0;
                for (place, &factor) in self.row(shard).iter().enumerate() {
                    // SAFETY: `gf_mul` takes any two bytes.
                    entry ^= unsafe { sys::gf_mul(factor, inverse[place * k + column]) };
                }
                product.push(entry);
            }
        }
        IsalCoder::new(kernels, k, product)
    }
}

/// A matrix with its tables prepared.
pub struct IsalCoder {
    kernels: IsalKernels,
    tables: Buffer,
    /// The lists that [`IsalCoder::apply`] fills, so that it allocates nothing.
    sources: Vec<*mut u8>,
    outputs: Vec<*mut u8>,
}

impl IsalCoder {
    fn new(kernels: IsalKernels, k: usize, mut matrix: Vec<u8>) -> Self {
        assert!(kernels == IsalKernels::Best || is_x86_feature_detected!("avx2"));
        let rows = matrix.len() / k;
        let mut tables = Buffer::new(TABLE_BYTES_PER_ENTRY * matrix.len(), Some(0));
        let prepare = match kernels {
            IsalKernels::Best => sys::ec_init_tables,
            IsalKernels::Avx2 => sys::ec_init_tables_base,
        };
        let start = tables.as_mut().as_mut_ptr();
        // SAFETY: the tables have room for each entry of the matrix.
        unsafe { prepare(int(k), int(rows), matrix.as_mut_ptr(), start) };
        Self {
            kernels,
            tables,
            sources: vec![null_mut(); k],
            outputs: vec![null_mut(); rows],
        }
    }

    /// With no lists to fill. It reads the first `k` of the sources.
    #[inline]
    pub fn apply_to(&mut self, sources: &PointerList<'_>, outputs: &mut PointerList<'_>) {
        let len = sources.shared_len(outputs);
        assert!(sources.starts.len() >= self.sources.len());
        assert!(outputs.starts.len() == self.outputs.len());
        let sources = sources.starts.as_ptr().cast_mut();
        // SAFETY: the counts and lengths were just checked.
        unsafe { self.run(len, sources, outputs.starts.as_mut_ptr()) };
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
        let sources = self.sources.as_mut_ptr();
        let outputs = self.outputs.as_mut_ptr();
        // SAFETY: the counts and lengths were just checked.
        unsafe { self.run(len, sources, outputs) };
    }

    /// # Safety
    ///
    /// `sources` must list `k` readable buffers of `len` bytes, and `outputs` a writable one for
    /// each row of the matrix.
    #[inline]
    unsafe fn run(&mut self, len: usize, sources: *mut *mut u8, outputs: *mut *mut u8) {
        let encode = match self.kernels {
            IsalKernels::Best => sys::ec_encode_data,
            IsalKernels::Avx2 => sys::ec_encode_data_avx2,
        };
        let k = int(self.sources.len());
        let rows = int(self.outputs.len());
        let tables = self.tables.as_mut().as_mut_ptr();
        // SAFETY: `new` checked the CPU and made tables for these kernels. The caller vouches for
        // the lists, and ISA-L writes neither to them nor to the sources.
        unsafe { encode(int(len), k, rows, tables, sources, outputs) };
    }
}
