use super::*;
pub type Auto = eade::Eade;
pub static AUTO: Entry = Entry {
    start: |s| Controller::Auto(Box::new(Auto::new((&s.settings).into(), s.terms.population))),
    ..eade::EADE
};
