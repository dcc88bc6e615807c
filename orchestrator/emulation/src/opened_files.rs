//! Collects the paths that a run's programs use, and turns them into the run's [`Inputs`].

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use testbed_input::read_text;
use testbed_results::inputs::{Found, Inputs};
use testbed_scenario::Scenario;

use crate::digests::{environment, extension_of, file_digest, names_digest};

/// What is below these paths is made by the kernel or by the testbed, or is the name of the host. The linker's cache
/// changes with any package, and the libraries that it leads to are recorded themselves.
const IGNORED: [&str; 6] = ["/proc", "/sys", "/etc/hosts", "/etc/hostname", "/etc/machine-id", "/etc/ld.so.cache"];
/// Every program of the host makes names in these folders.
const BUSY_FOLDERS: [&str; 6] = ["/tmp", "/var/tmp", "/run", "/var/run", "/dev", "/dev/shm"];

/// The files that protocols in Python have opened in this process.
pub static OPENED_BY_PROTOCOLS: LazyLock<OpenedFiles> = LazyLock::new(OpenedFiles::default);

/// What a program does with a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// It asks whether anything is there.
    Look,
    Read,
    Execute,
    /// It opens the file to change it, and may read it too.
    Update,
    /// It writes the file, and cannot read it.
    Write,
    /// It empties the file, or makes it anew.
    Replace,
}

/// What tells one version of a file from the next without reading it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamp([u64; 5]);

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let about = path.metadata().ok()?;
        let times = [about.mtime(), about.mtime_nsec()].map(i64::cast_unsigned);
        Some(Self([about.dev(), about.ino(), about.size(), times[0], times[1]]))
    }
}

struct Usage {
    /// The file as it was when a program first used it.
    before: Option<Stamp>,
    is_read: bool,
    is_executed: bool,
    is_written: bool,
    /// Whether a program emptied the file before any read it.
    is_own: bool,
}

#[derive(Default)]
struct Log {
    paths: BTreeMap<PathBuf, Usage>,
    gap: Option<String>,
}

#[derive(Default)]
pub struct OpenedFiles(Mutex<Log>);

impl OpenedFiles {
    fn log(&self) -> MutexGuard<'_, Log> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes an absolute path that a program is about to use.
    pub fn note(&self, path: &Path, access: Access) {
        let is_device = path.starts_with("/dev") && !path.starts_with("/dev/shm");
        if is_device || path.ends_with("__pycache__") || IGNORED.iter().any(|ignored| path.starts_with(ignored)) {
            return;
        }
        if let Some(source) = python_source_of(path) {
            return self.note(&source, Access::Read);
        }
        let mut log = self.log();
        let usage = log.paths.entry(path.components().collect()).or_insert_with(|| Usage {
            before: Stamp::of(path),
            is_read: false,
            is_executed: false,
            is_written: false,
            is_own: false,
        });
        usage.is_own |= access == Access::Replace && !usage.is_read;
        usage.is_read |= matches!(access, Access::Read | Access::Execute | Access::Update);
        usage.is_executed |= access == Access::Execute;
        usage.is_written |= matches!(access, Access::Update | Access::Write | Access::Replace);
    }

    /// Notes why some paths will be missing.
    pub fn note_gap(&self, why: &str) {
        self.log().gap.get_or_insert_with(|| why.to_owned());
    }

    /// Notes what was looked up for an executable with no call of the program's own, or none that is watched.
    fn follow_executable(&self, path: &Path) {
        const MAX_INTERPRETERS: usize = 4;
        let folders = Vec::from_iter(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));
        let earlier = folders.iter().position(|folder| path.parent() == Some(folder)).unwrap_or(0);
        for folder in folders[..earlier].iter().filter(|folder| folder.is_absolute()) {
            self.note(&folder.join(path.file_name().unwrap_or_default()), Access::Look);
        }
        let mut path = path.to_owned();
        for _ in 0..MAX_INTERPRETERS {
            let mut start = Vec::new();
            let _ = path.is_file().then(|| File::open(&path).and_then(|file| file.take(256).read_to_end(&mut start)));
            if start.starts_with(b"\x7fELF\x01") {
                self.note_gap("the files of a 32-bit program cannot be watched");
            }
            let mut words = start.strip_prefix(b"#!").into_iter().flat_map(|line| line.split(u8::is_ascii_whitespace));
            let Some(interpreter) = words.find(|word| !word.is_empty()) else { return };
            path = OsStr::from_bytes(interpreter).into();
            self.note(&path, Access::Read);
        }
    }

    /// Hashes the files once the programs have ended. `scratch` is the run's own folder.
    pub fn inputs(&self, scenario: &Scenario, scratch: &Path) -> Inputs {
        let executed = Vec::from_iter(self.log().paths.iter().filter(|it| it.1.is_executed).map(|it| it.0.clone()));
        executed.iter().for_each(|path| self.follow_executable(path));
        let Log { mut paths, mut gap } = std::mem::take(&mut *self.log());
        let scratch = [std::path::absolute(scratch), scratch.canonicalize()].map(|path| path.unwrap_or(scratch.into()));
        paths.retain(|path, usage| !usage.is_own && !scratch.iter().any(|scratch| path.starts_with(scratch)));
        let homes = Homes::of(scenario);
        let mut files = BTreeMap::new();
        for (path, usage) in &paths {
            let now = Stamp::of(path);
            let found = match usage.before {
                None if now.is_none() && !usage.is_written => Found::Nothing,
                // The run has made the file, or has only added to it.
                None => continue,
                Some(_) if !usage.is_read && (usage.is_written || now.is_none()) => continue,
                before if !usage.is_read => match path.metadata() {
                    Ok(about) if about.is_file() && before == now => Found::Size(about.len()),
                    _ => Found::Something,
                },
                Some(_) if path.is_dir() && homes.contain(path) => {
                    let read =
                        paths.iter().filter(|(file, it)| it.is_read && file.parent() == Some(path) && file.is_file());
                    let scripts = read.clone().filter_map(|(file, _)| read_text(file, 1).ok());
                    let texts = scripts.chain(scenario.programs().flat_map(|program| program.argv.clone()));
                    let patterns = texts.flat_map(|text| extensions_in_patterns(&text));
                    let extensions = Some(read.map(|(file, _)| extension_of(file)).chain(patterns).collect());
                    Found::Folder { names: names_digest(path, extensions.as_ref()), extensions }
                }
                Some(_) if BUSY_FOLDERS.iter().any(|busy| path == Path::new(busy)) => continue,
                Some(_) if path.is_dir() && scratch.iter().any(|scratch| scratch.starts_with(path)) => continue,
                Some(_) if path.is_dir() => Found::Folder { names: names_digest(path, None), extensions: None },
                Some(_) if now.is_some() && !path.is_file() => {
                    gap.get_or_insert_with(|| format!("a program read {}, which is not a file", path.display()));
                    continue;
                }
                before if before == now => file_digest(path).map_or(Found::Something, Found::File),
                Some(_) if usage.is_written => {
                    gap.get_or_insert_with(|| format!("a program read {}, and changed it too", path.display()));
                    continue;
                }
                Some(_) => Found::Changing,
            };
            match homes.portable(path).into_os_string().into_string() {
                Ok(path) => drop(files.insert(path, found)),
                Err(path) => gap = Some(format!("the name {} is not UTF-8", path.display())),
            }
        }
        let recorded_ms = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        Inputs { recorded_ms, files, environment: environment(), gap }
    }
}

/// The extensions of patterns such as `*.conf`, which may match no file yet.
fn extensions_in_patterns(text: &str) -> Vec<String> {
    let extension = |rest: &str| rest.chars().take_while(char::is_ascii_alphanumeric).collect::<String>();
    text.split("*.").skip(1).map(extension).filter(|extension| !extension.is_empty()).collect()
}

/// Python reads `__pycache__/NAME.TAG.pyc` in place of `NAME.py`, which it then never opens.
fn python_source_of(path: &Path) -> Option<PathBuf> {
    let cache = path.parent().filter(|folder| folder.ends_with("__pycache__"))?;
    Some(cache.with_file_name(format!("{}.py", path.file_name()?.to_str()?.split('.').next()?)))
}

/// The folders in which the programs and the testbed were started: each one's real path, and its path as it was given.
/// The user keeps other things there too, and may move them.
struct Homes(Vec<(PathBuf, PathBuf)>);

impl Homes {
    fn of(scenario: &Scenario) -> Self {
        let given = BTreeSet::from_iter(scenario.programs().map(|program| program.folder.clone()));
        let with_real_path = |given: PathBuf| Some((fs::canonicalize(Path::new(".").join(&given)).ok()?, given));
        Self([PathBuf::new()].into_iter().chain(given).filter_map(with_real_path).collect())
    }

    fn contain(&self, folder: &Path) -> bool {
        folder.canonicalize().is_ok_and(|folder| self.0.iter().any(|(real, _)| *real == folder))
    }

    /// The path by which the same command finds the file in a copy of the user's folder.
    fn portable(&self, path: &Path) -> PathBuf {
        let mut homes = self.0.iter().filter(|(real, _)| real.parent().is_some());
        let below = homes.find_map(|(real, given)| Some(given.join(path.strip_prefix(real).ok()?)));
        below.map_or_else(|| path.to_owned(), |below| if below.as_os_str().is_empty() { ".".into() } else { below })
    }
}
