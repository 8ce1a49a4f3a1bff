//! Makes this CPU look like one whose best is AVX2, to every codec in the process.
//!
//! Some codecs have no switch for that. But all of them ask the CPU by the instruction `cpuid`, and
//! Linux can make that instruction fault. The handler here then answers in its place, with AVX-512 and
//! GFNI left out. Each codec asks once, so the work that is timed runs on the real CPU, undisturbed.

#![allow(unsafe_code)]

use std::arch::x86_64::{__cpuid_count, CpuidResult};
use std::ffi::{c_int, c_long, c_void};
use std::{io, mem, ptr};

/// The request of `arch_prctl` that allows `cpuid`, or makes it fault.
const ARCH_SET_CPUID: c_long = 0x1012;
const CPUID_OPCODE: [u8; 2] = [0x0F, 0xA2];

/// The leaf that lists the extensions, and the bits of AVX-512 and GFNI there.
const EXTENSIONS_LEAF: u32 = 7;
const HIDDEN_IN_EBX: u32 = 0xDC23_0000;
const HIDDEN_IN_ECX: u32 = 0x0000_5F42;

/// Call it before anything asks for the CPU's features, and before any thread starts.
pub fn hide_later_extensions() -> io::Result<()> {
    // SAFETY: all zeros are a valid action. The handler has the signature that this flag calls for.
    let status = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = answer as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO;
        libc::sigaction(libc::SIGSEGV, &action, ptr::null_mut())
    };
    if status != 0 || allow_cpuid(false) != 0 {
        let cause = io::Error::last_os_error();
        return Err(io::Error::other(format!(
            "this CPU or kernel cannot trap cpuid: {cause}"
        )));
    }
    if is_x86_feature_detected!("gfni") || is_x86_feature_detected!("avx512f") {
        return Err(io::Error::other(
            "the CPU's features were read before they could be hidden",
        ));
    }
    Ok(())
}

/// Returns 0 if it worked.
fn allow_cpuid(is_allowed: bool) -> c_long {
    // SAFETY: this request takes a flag, and touches no memory.
    unsafe {
        libc::syscall(
            libc::SYS_arch_prctl,
            ARCH_SET_CPUID,
            c_long::from(is_allowed),
        )
    }
}

fn masked_cpuid(leaf: u32, subleaf: u32) -> CpuidResult {
    allow_cpuid(true);
    let mut result = __cpuid_count(leaf, subleaf);
    allow_cpuid(false);
    if leaf == EXTENSIONS_LEAF && subleaf == 0 {
        result.ebx &= !HIDDEN_IN_EBX;
        result.ecx &= !HIDDEN_IN_ECX;
    }
    result
}

/// Does what the faulting `cpuid` would have. Any other fault happens again, and ends the process.
///
/// # Safety
/// Only the kernel calls it, as the handler of `SIGSEGV`.
unsafe extern "C" fn answer(signal: c_int, _info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes the context of the thread that faulted, which is this one.
    let registers = unsafe { &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs };
    let instruction = registers[libc::REG_RIP as usize] as *const [u8; 2];
    // SAFETY: the CPU has just fetched these bytes. If it could not, the process ends here as it should.
    if unsafe { instruction.read() } != CPUID_OPCODE {
        // SAFETY: the default action is always valid.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
        return;
    }

    let leaf = registers[libc::REG_RAX as usize] as u32;
    let subleaf = registers[libc::REG_RCX as usize] as u32;
    let result = masked_cpuid(leaf, subleaf);
    registers[libc::REG_RAX as usize] = result.eax.into();
    registers[libc::REG_RBX as usize] = result.ebx.into();
    registers[libc::REG_RCX as usize] = result.ecx.into();
    registers[libc::REG_RDX as usize] = result.edx.into();
    registers[libc::REG_RIP as usize] += CPUID_OPCODE.len() as i64;
}
