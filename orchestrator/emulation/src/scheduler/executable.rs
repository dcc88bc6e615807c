//! Checks that a program which has just been executed takes its time from the clock page.

use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt};

use elf::ElfStream;
use elf::endian::AnyEndian;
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
        hide_vdso(process, &maps);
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

/// Spoils the ELF header of a process's vDSO. A library that calls the vDSO by itself, as rustix does, then finds none
/// and makes the system call, which the scheduler answers. The C library has already looked its functions up.
fn hide_vdso(process: Pid, maps: &str) {
    let start = maps.lines().find(|line| line.ends_with("[vdso]")).and_then(|line| line.split('-').next());
    if let Some(address) = start.and_then(|digits| u64::from_str_radix(digits, 16).ok()) {
        let _ = File::options()
            .write(true)
            .open(format!("/proc/{process}/mem"))
            .and_then(|memory| memory.write_at(&[0], address));
    }
}
