//! What happens on a panic, in a kernel. The handler is the library's only global.

use core::ffi::c_char;

use spin::mutex::SpinMutex;

static HANDLER: SpinMutex<Option<unsafe extern "C" fn(*const c_char)>> = SpinMutex::new(None);

/// Names a function to call if the library finds its own state impossible: through a bug of ours, or
/// because its memory was overwritten. No disk contents, device failure or full volume does that.
///
/// Nothing unwinds, and the handler should not return. If it does, or is null as at first, the
/// processor meets an illegal instruction. The disk is as after a power cut.
#[unsafe(no_mangle)]
pub extern "C" fn hobbyfs_on_panic(handler: Option<unsafe extern "C" fn(message: *const c_char)>) {
    *HANDLER.lock() = handler;
}

#[cfg(target_os = "none")]
#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    if let Some(handler) = HANDLER.try_lock().and_then(|handler| *handler) {
        // SAFETY: the kernel gave us this function, to call with a string.
        unsafe { handler(crate::text::print(&mut [0; 160], info)) };
    }
    loop {
        // SAFETY: it only traps.
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        unsafe {
            core::arch::asm!("ud2")
        };
        // SAFETY: it only traps.
        #[cfg(target_arch = "riscv64")]
        unsafe {
            core::arch::asm!("unimp")
        };
    }
}
