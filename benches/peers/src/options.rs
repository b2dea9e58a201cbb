//! The command line of a race.

use std::num::NonZero;
use std::{env, process};

use crate::Case;

const USAGE: &str = "usage: [--rounds N] [--chart PATH] [PART OF A CASE'S NAME...]";

pub struct Options {
    pub cases: Vec<Case>,
    pub rounds: usize,
    pub chart: Option<String>,
}

impl Options {
    /// Keeps the `cases` that the command line asks for, or exits with what is wrong with it.
    pub fn parse(cases: Vec<Case>) -> Self {
        let names: Vec<String> = cases.iter().map(|case| case.name.clone()).collect();
        Self::try_parse(cases).unwrap_or_else(|error| {
            eprintln!("error: {error}\n{USAGE}\n\nCases:\n  {}", names.join("\n  "));
            process::exit(2)
        })
    }

    fn try_parse(mut cases: Vec<Case>) -> Result<Self, String> {
        let (mut rounds, mut chart): (usize, Option<String>) = (17, None);
        let mut parts: Vec<String> = Vec::new();
        let mut arguments = env::args().skip(1);
        while let Some(argument) = arguments.next() {
            match argument.as_str() {
                "--rounds" => {
                    let count: Option<NonZero<usize>> =
                        arguments.next().and_then(|count| count.parse().ok());
                    rounds = count.ok_or("--rounds needs a positive number")?.get();
                }
                "--chart" if cfg!(feature = "chart") => {
                    chart = Some(arguments.next().ok_or("--chart needs a path")?);
                }
                part if cases.iter().any(|case| case.name.contains(part)) => parts.push(argument),
                _ => return Err(format!("{argument:?} is no option, and in no case's name")),
            }
        }
        cases.retain(|case| parts.is_empty() || parts.iter().any(|part| case.name.contains(part)));
        Ok(Self { cases, rounds, chart })
    }
}
