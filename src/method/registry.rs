//! From a method's name to its entry, its rules and its control.

use epsade_breeding::RuleSet;
use serde::{Deserialize, Serialize};

use super::{Control, Entry, Method, Request, Setting, Settings, Setup};
use super::{auto, chde, dde, dedp, eade, rade};
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::text;

impl Method {
    pub(crate) fn entry(self) -> &'static Entry {
        match self {
            Self::Auto => &auto::AUTO,
            Self::Eade => &eade::EADE,
            Self::Chde => &chde::CHDE,
            Self::Dde => &dde::DDE,
            Self::Adde => &dde::ADDE,
            Self::Rdde => &dde::RDDE,
            Self::Dedp1 => &dedp::DEDP1,
            Self::Dedp2 => &dedp::DEDP2,
            Self::Dedp3 => &dedp::DEDP3,
            Self::Ade => &rade::ADE,
            Self::Rade => &rade::RADE,
        }
    }

    pub(crate) fn settings(self) -> impl Iterator<Item = &'static Setting> + Clone {
        self.entry().settings.iter().copied().flatten()
    }

    /// This method's settings, with the values that a user gave for some of them.
    pub(crate) fn parse_settings<'a>(
        self,
        given: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Settings> {
        Settings::new(self.settings(), given, |name| Self::unknown_setting(name, &[self]))
    }

    /// Refuses a name that none of `methods` has, and says which method does have it.
    pub(crate) fn unknown_setting(name: &str, methods: &[Method]) -> Error {
        let mut known: Vec<_> = Vec::new();
        for setting in methods.iter().flat_map(|method| method.settings()) {
            if !known.contains(&setting.name) {
                known.push(setting.name);
            }
        }
        let names = |methods: &mut dyn Iterator<Item = &Method>| {
            methods.map(|method| method.name()).collect::<Vec<_>>().join(", ")
        };
        let owners = names(
            &mut Method::ALL
                .iter()
                .filter(|method| method.settings().any(|setting| setting.name == name)),
        );
        let message =
            text::unknown(&format!("{} setting", names(&mut methods.iter())), name, known);
        Error::Input(if owners.is_empty() {
            message
        } else {
            format!("{message}; or use a method that has it: {owners}")
        })
    }

    pub(crate) fn setup(
        self,
        problem: Problem,
        settings: Settings,
        request: Request,
    ) -> Result<Setup> {
        Setup::new(problem, self, self.entry(), settings, request)
    }

    pub(crate) fn rules(self) -> RuleSet {
        match self {
            Self::Auto | Self::Eade => RuleSet::Eade,
            Self::Chde => RuleSet::Chde,
            Self::Dde | Self::Rdde => RuleSet::Dde,
            Self::Adde => RuleSet::AdaptiveDde,
            Self::Dedp1 | Self::Dedp2 | Self::Dedp3 => RuleSet::Dedp,
            Self::Ade | Self::Rade => RuleSet::Rade,
        }
    }
}

/// The state of any method's [`Control`], as a checkpoint stores it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Controller {
    Auto(Box<auto::Auto>),
    Eade(eade::Eade),
    Chde(chde::Chde),
    Dde(dde::Dde),
    Dedp(dedp::Dedp),
    Rade(rade::Rade),
}

impl Controller {
    pub fn new(setup: &Setup) -> Self {
        match setup.method {
            Method::Auto => Self::Auto(Box::new(auto::Auto::new(setup))),
            Method::Eade => {
                Self::Eade(eade::Eade::new((&setup.settings).into(), setup.config.population))
            }
            Method::Chde => Self::Chde(chde::Chde::new(setup)),
            Method::Dde | Method::Adde | Method::Rdde => Self::Dde(dde::Dde::new(setup)),
            Method::Dedp1 | Method::Dedp2 | Method::Dedp3 => Self::Dedp(dedp::Dedp::new(setup)),
            Method::Ade | Method::Rade => Self::Rade(rade::Rade::new(setup)),
        }
    }

    #[inline]
    pub fn control(&mut self) -> &mut dyn Control {
        match self {
            Self::Auto(control) => control.as_mut(),
            Self::Eade(control) => control,
            Self::Chde(control) => control,
            Self::Dde(control) => control,
            Self::Dedp(control) => control,
            Self::Rade(control) => control,
        }
    }
}
