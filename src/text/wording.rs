//! Users' words in messages: clipped, and with the nearest known name.

/// The known name that `name` most likely stands for.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = clip(name).to_lowercase();
    let allowed = name.chars().count().div_ceil(3);
    let scored = known.into_iter().filter(|known| known.len() <= 4 * CLIPPED).filter_map(|known| {
        let lowered = known.to_lowercase();
        let distance = strsim::osa_distance(&name, &lowered);
        let abbreviates = name.len() >= 3 && lowered.starts_with(&name);
        (distance <= allowed || abbreviates).then_some((distance, known))
    });
    scored.min_by_key(|&(distance, _)| distance).map(|(_, known)| known)
}

/// One line that refuses `name`, with the nearest known name and the choices.
pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<_> = known.into_iter().collect();
    let mut message = format!("unknown {what} `{}`", clip(name));
    if let Some(nearest) = nearest(name, known.iter().copied()) {
        message += &format!(" (did you mean `{nearest}`?)");
    }
    match known.len() {
        0 => message + "; there are none",
        1..=40 => format!("{message}; choose from {}", known.join(", ")),
        _ => message,
    }
}

const CLIPPED: usize = 60;

/// A piece of input made fit for one line of a message.
pub fn clip(text: &str) -> String {
    let printable = text.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c });
    let mut clipped: String = printable.take(CLIPPED).collect();
    if text.chars().nth(CLIPPED).is_some() {
        clipped.push('…');
    }
    clipped
}
