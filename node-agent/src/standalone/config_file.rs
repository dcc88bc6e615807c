//! A configuration file in the format of the ODRM thesis, Appendix A: `key = value`, with `#` comments.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use node_agent_core::hosting::SettingValues;
use node_agent_core::hosting::decode_text;

use crate::{SettingError, Settings};

/// The origin of a setting from the command line.
pub const FLAG: &str = "--set";

/// Settings from a file and from the command line, each with the place where it was written.
#[derive(Debug, Default)]
pub struct Configuration {
    values: SettingValues,
    origins: BTreeMap<String, String>,
    file: Option<PathBuf>,
}

impl Configuration {
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let text = decode_text(&bytes).map_err(|(line, cause)| anyhow!("{}:{line}: {cause}", path.display()))?;
        Self::parse(&text, path)
    }

    fn parse(text: &str, path: &Path) -> Result<Self> {
        let mut configuration = Self { file: Some(path.to_owned()), ..Self::default() };
        let mut comment_goes_on = false;
        for (index, line) in text.lines().enumerate() {
            let origin = format!("{}:{}", path.display(), index + 1);
            let (setting, comment) = line.split_once('#').unwrap_or((line, ""));
            // Appendix A itself wraps one comment's formula on to the next line.
            let continues_comment = comment_goes_on && !setting.contains('=');
            comment_goes_on = comment.trim_end().ends_with('*');
            if setting.trim().is_empty() || continues_comment {
                continue;
            }
            if let Some(first) = configuration.set(setting, &origin)? {
                bail!("{origin}: `{}` is already set at {first}", setting.split('=').next().unwrap_or_default().trim());
            }
        }
        Ok(configuration)
    }

    /// Applies a `key = value` setting. If the key was already set, returns the place where that was.
    pub fn set(&mut self, setting: &str, origin: &str) -> Result<Option<String>> {
        let parts =
            setting.split_once('=').map(|(key, value)| (key.trim().to_lowercase(), value.trim().trim_matches('"')));
        let Some((key, value)) = parts.filter(|(key, value)| !key.is_empty() && !value.is_empty()) else {
            bail!("{origin}: `{}` is not `key = value`", setting.trim());
        };
        self.values.insert(key.clone(), value.to_owned());
        Ok(self.origins.insert(key, origin.to_owned()))
    }

    pub fn settings(&self) -> Settings {
        Settings::new(&self.values).with_bare_times_in_millis()
    }

    pub fn is_from_flag(&self, key: &str) -> bool {
        self.origins.get(key).is_some_and(|origin| origin == FLAG)
    }

    /// Prefixes an error with the place where its setting was written.
    pub fn locate(&self, error: &SettingError) -> anyhow::Error {
        let file = self.file.as_ref().map(|file| file.display().to_string());
        match self.origins.get(error.key()).cloned().or(file) {
            Some(origin) => anyhow!("{origin}: {error}"),
            None => anyhow!("{error}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn parse(text: &str) -> Result<Configuration> {
        Configuration::parse(text, Path::new("aodv.conf"))
    }

    #[test]
    fn comments_case_bare_milliseconds_and_a_wrapped_comment_are_read() {
        let text =
            "#AODV\n\nNET_TRAVERSAL_TIME = 2800 # 2 * NODE_TRAVERSAL_TIME *\nNET_DIAMETER\n\tlocal_repair=\"1\"#on\n";
        let mut settings = parse(text).unwrap().settings();
        assert_eq!(settings.duration("net_traversal_time", Duration::MAX), Ok(Duration::from_millis(2800)));
        assert_eq!(settings.switch("local_repair", false), Ok(true));
        assert_eq!(settings.refuse_unknown(), Ok(()));
    }

    #[test]
    fn a_bad_line_is_named() {
        assert_eq!(
            parse("K = 5\nNET_DIAMETER\n").unwrap_err().to_string(),
            "aodv.conf:2: `NET_DIAMETER` is not `key = value`"
        );
        assert_eq!(parse("K = 5\nk = 6\n").unwrap_err().to_string(), "aodv.conf:2: `k` is already set at aodv.conf:1");
    }
}
