use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

/// Write the man pages and shell completions, for an installer
#[derive(Args)]
pub struct Manual {
    /// The data folder, such as /usr/share
    folder: PathBuf,
}

impl Manual {
    pub fn run(self) -> Result<()> {
        let folder = |name: &str| {
            let path = self.folder.join(name);
            std::fs::create_dir_all(&path).map(|()| path)
        };
        let mut command = crate::Arguments::command();
        for (shell, place, file) in [
            (Shell::Bash, "bash-completion/completions", "uactc"),
            (Shell::Zsh, "zsh/site-functions", "_uactc"),
            (Shell::Fish, "fish/vendor_completions.d", "uactc.fish"),
        ] {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command, "uactc", &mut script);
            std::fs::write(folder(place)?.join(file), script)?;
        }
        Ok(clap_mangen::generate_to(
            crate::Arguments::command(),
            folder("man/man1")?,
        )?)
    }
}
