//! The commands in the README, the docs and `--help` work, and print what is shown.

use super::{Folder, Outcome};
use crate::pages;

/// Runs a line as a shell would, if it starts by calling `pgm`. What follows `&&` is another program.
fn run_line(folder: &Folder, line: &str) -> Option<Outcome> {
    let arguments = line.strip_prefix("pgm ").or_else(|| line.strip_prefix("cargo run --release -- "))?;
    let arguments = arguments.split(" #").next()?.split(" && ").next()?.trim();
    let (arguments, file) =
        arguments.split_once(" > ").map_or((arguments, None), |(left, right)| (left, Some(right)));
    let mut outcome = match arguments.split_once(" < ") {
        Some((arguments, input)) => {
            folder.pipe(&std::fs::read_to_string(folder.path(input)).unwrap(), arguments)
        }
        None => folder.run(arguments),
    };
    if let Some(file) = file {
        folder.write(file, &std::mem::take(&mut outcome.out));
    }
    Some(outcome)
}

/// With `PGM_UPDATE_DOCS=1`, this rewrites the output shown in place of checking it.
#[test]
fn the_docs_show_real_output() {
    let mut commands = 0;
    for (page, shown) in pages::all() {
        let (folder, mut real, mut in_console) = (Folder::new(), String::new(), false);
        for line in shown.lines() {
            if line.starts_with("```") {
                in_console = line == "```console";
            } else if in_console {
                if let Some(command) = line.strip_prefix("$ ") {
                    let Outcome { out, err, .. } = run_line(&folder, command).expect("a pgm command");
                    real += &format!("{line}\n{out}{err}");
                    commands += 1;
                }
                continue;
            }
            real += &format!("{line}\n");
        }
        if shown != real && std::env::var_os("PGM_UPDATE_DOCS").is_some() {
            std::fs::write(crate::root().join(page), &real).unwrap();
        } else {
            let first = shown.lines().zip(real.lines()).find(|(shown, real)| shown != real);
            assert!(shown == real, "{page} is out of date; set PGM_UPDATE_DOCS=1 to mend it: {first:#?}");
        }
    }
    assert!(commands > 0);
}

#[test]
fn the_commands_that_the_docs_show_without_output_succeed() {
    let mut commands = 0;
    for (page, text) in pages::all() {
        let folder = Folder::new();
        for line in pages::blocks(&text).filter(|(kind, _)| *kind == "sh").flat_map(|(_, code)| code.lines())
        {
            if let Some(outcome) = run_line(&folder, line) {
                assert_eq!(outcome.status, 0, "{page}: {line}: {}", outcome.err);
                commands += 1;
            }
        }
    }
    assert!(commands > 0);
}

/// The commands that `pgm --help` lists.
fn commands() -> Vec<String> {
    let help = Folder::new().run("--help").ok();
    let list = help.lines().skip_while(|line| *line != "Commands:").take_while(|line| !line.is_empty());
    let names = list.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names: Vec<String> = names.filter(|name| !["", "help"].contains(name)).map(String::from).collect();
    assert!(names.contains(&"query".into()), "{help}");
    names
}

#[test]
fn the_examples_in_help_succeed() {
    for command in commands().into_iter().chain([String::new()]) {
        let folder = Folder::new();
        let help = folder.run(&format!("{command} --help")).ok();
        let examples: Vec<&str> = help.split_once("Examples:\n").unwrap().1.lines().map(str::trim).collect();
        assert!(!examples.is_empty(), "{help}");
        for example in examples.into_iter().take_while(|line| !line.is_empty()) {
            let outcome =
                run_line(&folder, example).unwrap_or_else(|| panic!("too long for a line: {example}"));
            assert_eq!(outcome.status, 0, "{example}: {}", outcome.err);
        }
    }
}

#[test]
fn every_command_and_flag_is_in_the_docs() {
    let docs: String = pages::all().into_iter().map(|(_, text)| text).collect();
    for command in commands() {
        assert!(docs.contains(&format!("| [`pgm {command} ")), "{command}");
        let help = Folder::new().run(&format!("{command} --help")).ok();
        for flag in help.split([' ', '\n', ',', '.', ';']).filter(|word| word.starts_with("--")) {
            assert!(docs.contains(flag), "{command} {flag}");
        }
    }
}
