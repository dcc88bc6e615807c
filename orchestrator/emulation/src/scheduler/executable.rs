//! Checks that a program which has just been executed takes its time from the clock page.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::LazyLock;

use elf::endian::AnyEndian;
use elf::{ElfBytes, ElfStream};
use nix::unistd::Pid;
use rustc_hash::FxHashMap;

use super::clock_page::FILE_NAME;
use super::kernel::procfs;
use super::refusal::Unfollowable;

/// What is wrong with each executable that has been seen, by its device and inode.
#[derive(Default)]
pub struct Executables(FxHashMap<(u64, u64), Option<Unfollowable>>);

impl Executables {
    /// Checks a process whose dynamic linker, if it has one, has loaded its libraries.
    pub fn admit(&mut self, process: Pid) -> Result<(), Unfollowable> {
        if let Ok(file) = File::open(format!("/proc/{process}/exe"))
            && let Ok(about) = file.metadata()
            && let Some(fault) = self.0.entry((about.dev(), about.ino())).or_insert_with(|| inspect(&file))
        {
            return Err(fault.clone());
        }
        let maps = procfs::read(format!("/proc/{process}/maps"));
        let _ = redirect_vdso(process, &maps);
        // The map of a process that has been killed is empty.
        if maps.is_empty() || maps.contains(FILE_NAME) { Ok(()) } else { Err(Unfollowable::NotPreloaded) }
    }
}

fn inspect(file: &File) -> Option<Unfollowable> {
    let mut elf = ElfStream::<AnyEndian, _>::open_stream(file).ok()?;
    let mut has_section = |name: &str| matches!(elf.section_header_by_name(name), Ok(Some(_)));
    if has_section(".go.buildinfo") || has_section(".gopclntab") {
        return Some(Unfollowable::Go);
    }
    elf.segments().iter().all(|segment| segment.p_type != elf::abi::PT_INTERP).then_some(Unfollowable::Static)
}

/// Makes a process's vDSO ask the scheduler for the time, for the callers that pass the preloaded library by.
///
/// Its ELF header is spoilt, so that a library which looks for it from now on finds none. The C library has already
/// looked its functions up, so those jump to system calls that are written in the header's place.
fn redirect_vdso(process: Pid, maps: &str) -> Option<()> {
    static CHANGES: LazyLock<Vec<(u64, Vec<u8>)>> = LazyLock::new(|| vdso_changes().unwrap_or_default());
    let start = vdso_in(maps)?.start;
    let memory = File::options().write(true).open(format!("/proc/{process}/mem")).ok()?;
    memory.write_all_at(&[0], start).ok()?;
    CHANGES.iter().try_for_each(|(offset, code)| memory.write_all_at(code, start + offset).ok())
}

fn vdso_in(maps: &str) -> Option<Range<u64>> {
    let (start, end) = maps.lines().find(|line| line.ends_with("[vdso]"))?.split(' ').next()?.split_once('-')?;
    Some(u64::from_str_radix(start, 16).ok()?..u64::from_str_radix(end, 16).ok()?)
}

/// The code to write, by its offset. This process's vDSO is the same as any other's.
fn vdso_changes() -> Option<Vec<(u64, Vec<u8>)>> {
    const CALLS: [(&str, u8); 3] = [("__vdso_clock_gettime", 228), ("__vdso_gettimeofday", 96), ("__vdso_time", 201)];
    let place = vdso_in(&procfs::read("/proc/self/maps")).filter(|_| cfg!(target_arch = "x86_64"))?;
    let mut bytes = vec![0; (place.end - place.start) as usize];
    File::open("/proc/self/mem").and_then(|memory| memory.read_exact_at(&mut bytes, place.start)).ok()?;
    let (symbols, names) = ElfBytes::<AnyEndian>::minimal_parse(&bytes).ok()?.dynamic_symbol_table().ok()??;
    let mut changes = Vec::new();
    for ((name, number), stub) in CALLS.into_iter().zip((8..).step_by(8)) {
        let entry =
            symbols.iter().find(|symbol| names.get(symbol.st_name as usize).is_ok_and(|own| own == name))?.st_value;
        // `mov eax, number; syscall; ret`, and a `jmp` there, since a function may be only 5 bytes long.
        changes.push((stub, vec![0xB8, number, 0, 0, 0, 0x0F, 0x05, 0xC3]));
        changes.push((entry, [&[0xE9][..], &(stub.wrapping_sub(entry + 5) as u32).to_le_bytes()].concat()));
    }
    Some(changes)
}
