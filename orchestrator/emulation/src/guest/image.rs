//! The guest kernel's file: where it is looked for, and how it is known to be ours.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use testbed_input::InputError;
use testbed_results::{Kernel, KernelUsed};

use crate::digests::bytes_digest;

const VARIABLE: &str = "TESTBED_GUEST_KERNEL";
/// The guest's release is the version of Linux, this, and the hash of the recipe.
pub const MARK: &str = "-testbed-";
const REMEDY: &str = "remedy: run `testbed kernel build`, once";

pub const CONFIG: &str = include_str!("../../guest/config");
pub const PATCH: &str = include_str!("../../guest/hooks.patch");
pub const FILES: [(&str, &str); 2] = [
    ("arch/um/kernel/testbed.c", include_str!("../../guest/testbed.c")),
    ("arch/um/include/shared/testbed.h", include_str!("../../guest/testbed.h")),
];

pub fn recipe_digest() -> String {
    bytes_digest([CONFIG, PATCH, FILES[0].1, FILES[1].1].concat().as_bytes())[..8].to_owned()
}

#[derive(Debug)]
pub struct Image {
    pub path: PathBuf,
    /// What `uname -r` prints in the guest.
    pub release: String,
    /// The hash of the file.
    pub build: String,
}

impl Image {
    /// Takes the file that the environment names, or else the user's own, or else the one that came with this program.
    pub fn find() -> Result<Self> {
        check_architecture()?;
        if let Some(path) = std::env::var_os(VARIABLE).filter(|path| !path.is_empty()) {
            let image = Self::open(path.as_ref()).context(VARIABLE)?;
            let may_run = nix::unistd::access(&image.path, nix::unistd::AccessFlags::X_OK).is_ok();
            ensure!(
                may_run,
                "{VARIABLE}: {} may not be executed\n  remedy: run `chmod +x` on it",
                image.path.display()
            );
            return Ok(image);
        }
        let shipped = std::env::current_exe().map(|program| program.with_file_name("../lib/testbed/guest-kernel"));
        let path = cache().ok().into_iter().chain(shipped).find(|path| path.exists());
        Self::open(&path.ok_or_else(|| anyhow!("the guest kernel is not installed\n  {REMEDY}"))?)
    }

    fn open(path: &Path) -> Result<Self> {
        const MAX_BYTES: u64 = 1 << 30;
        let about = path.metadata().with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(about.is_file() && about.len() < MAX_BYTES, "{} is not a guest kernel", path.display());
        let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let Some(release) = release_in(&bytes) else {
            bail!("{} is not the testbed's guest kernel\n  {REMEDY}", path.display())
        };
        ensure!(
            release.ends_with(&recipe_digest()),
            "{} is the guest kernel of another version of testbed\n  {REMEDY}",
            path.display()
        );
        Ok(Self { path: path.canonicalize()?, release, build: bytes_digest(&bytes) })
    }

    /// Copies a built guest kernel into the user's cache.
    pub fn install(file: &Path) -> Result<Self> {
        check_architecture()?;
        let image = Self::open(file).map_err(|error| InputError::new(format!("{error:#}")))?;
        let path = cache()?;
        let unfinished = path.with_extension(std::process::id().to_string());
        fs::create_dir_all(path.with_file_name(""))
            .and_then(|()| fs::copy(file, &unfinished))
            .and_then(|_| fs::set_permissions(&unfinished, fs::Permissions::from_mode(0o755)))
            .and_then(|()| fs::rename(&unfinished, &path))
            .inspect_err(|_| drop(fs::remove_file(&unfinished)))
            .with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Self { path, ..image })
    }

    pub(super) fn describe(&self, reason: Option<String>) -> KernelUsed {
        KernelUsed { kind: Kernel::Guest, release: self.release.clone(), build: self.build.clone(), reason }
    }
}

pub fn check_architecture() -> Result<()> {
    ensure!(cfg!(target_arch = "x86_64"), "the guest kernel exists only for x86-64\n  remedy: use `--clock real`");
    Ok(())
}

/// The guest kernel's place in the user's cache. Each recipe has its own, so that two versions of testbed can share it.
pub fn cache() -> Result<PathBuf> {
    let folder = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    let folder = folder.or_else(|| Some(std::env::home_dir()?.join(".cache")));
    let folder = folder.context("there is no folder for the guest kernel: set XDG_CACHE_HOME")?;
    Ok(folder.join("testbed").join(format!("guest-kernel-{}", recipe_digest())))
}

/// Finds the release in the banner that the kernel prints first.
fn release_in(bytes: &[u8]) -> Option<String> {
    const MAX_LENGTH: usize = 64;
    let mut banners = memchr::memmem::find_iter(bytes, "Linux version ").filter_map(|at| {
        let release = bytes[at..].split(|byte| *byte == b' ').nth(2).filter(|word| word.len() <= MAX_LENGTH)?;
        String::from_utf8(release.to_vec()).ok()
    });
    banners.find(|release| bytes.starts_with(b"\x7fELF") && release.contains(MARK))
}
