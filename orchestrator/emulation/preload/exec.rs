//! Keeps this library in `LD_PRELOAD` for a child that is given an environment of its own, as by `env -i`.
//!
//! These functions may run between `vfork` and `exec`, so they allocate nothing and look nothing up.

use core::ffi::{CStr, c_char, c_int, c_void};
use core::ptr::null;

use crate::c::{self, Original};

type Strings = *const *const c_char;
type Exec = unsafe extern "C" fn(*const c_char, Strings, Strings) -> c_int;
type Spawn = unsafe extern "C" fn(*mut c_int, *const c_char, *const c_void, *const c_void, Strings, Strings) -> c_int;

static EXECVE: Original = Original::named(c"execve");
static EXECVPE: Original = Original::named(c"execvpe");
static POSIX_SPAWN: Original = Original::named(c"posix_spawn");
static POSIX_SPAWNP: Original = Original::named(c"posix_spawnp");

pub fn prepare() {
    for original in [&EXECVE, &EXECVPE, &POSIX_SPAWN, &POSIX_SPAWNP] {
        original.address();
    }
}

/// Calls `start` with an environment that preloads this library. One that is too large to copy is passed on as it is,
/// and the scheduler then refuses the child.
unsafe fn with_preload(environment: Strings, start: impl FnOnce(Strings) -> c_int) -> c_int {
    const NAME: &[u8] = b"LD_PRELOAD=";
    const MAX_VARIABLES: usize = 1024;
    const MAX_BYTES: usize = 2048;
    let (own, mut others): (&[u8], &[u8]) = (c::own_path().to_bytes(), b"");
    let (mut variables, mut count) = ([null(); MAX_VARIABLES + 2], 0);
    // SAFETY: an environment is null, or a list of C strings that ends in a null pointer.
    let entries =
        (0..).map_while(|index| unsafe { environment.as_ref().and_then(|_| (*environment.add(index)).as_ref()) });
    for entry in entries {
        // SAFETY: as above.
        match unsafe { CStr::from_ptr(entry) }.to_bytes().strip_prefix(NAME) {
            Some(list) => others = list,
            None if count == MAX_VARIABLES => return start(environment),
            None => {
                variables[count] = core::ptr::from_ref(entry);
                count += 1;
            }
        }
    }
    let is_listed = others.split(|byte| b": ".contains(byte)).any(|path| path == own);
    if is_listed || NAME.len() + own.len() + others.len() + 2 > MAX_BYTES {
        return start(environment);
    }
    let mut variable = [0; MAX_BYTES];
    variable.iter_mut().zip([NAME, own, b" ", others].into_iter().flatten()).for_each(|(place, byte)| *place = *byte);
    variables[count] = variable.as_ptr().cast();
    start(variables.as_ptr())
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn execve(path: *const c_char, arguments: Strings, environment: Strings) -> c_int {
    // SAFETY: the arguments are the caller's, for the same function.
    unsafe { with_preload(environment, |environment| EXECVE.get::<Exec>()(path, arguments, environment)) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn execvpe(name: *const c_char, arguments: Strings, environment: Strings) -> c_int {
    // SAFETY: the arguments are the caller's, for the same function.
    unsafe { with_preload(environment, |environment| EXECVPE.get::<Exec>()(name, arguments, environment)) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn execv(path: *const c_char, arguments: Strings) -> c_int {
    // SAFETY: this is how the function is defined.
    unsafe { execve(path, arguments, c::environ) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn execvp(name: *const c_char, arguments: Strings) -> c_int {
    // SAFETY: this is how the function is defined.
    unsafe { execvpe(name, arguments, c::environ) }
}

macro_rules! replace_spawn {
    ($name:ident, $original:ident) => {
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name(
            child: *mut c_int,
            path: *const c_char,
            actions: *const c_void,
            attributes: *const c_void,
            arguments: Strings,
            environment: Strings,
        ) -> c_int {
            // SAFETY: the arguments are the caller's, for the same function.
            unsafe {
                with_preload(environment, |environment| {
                    $original.get::<Spawn>()(child, path, actions, attributes, arguments, environment)
                })
            }
        }
    };
}

replace_spawn!(posix_spawn, POSIX_SPAWN);
replace_spawn!(posix_spawnp, POSIX_SPAWNP);
