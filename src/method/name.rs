//! The methods by name.

crate::text::named_enum! {
    /// An optimization method. `epsade list` shows the settings of each.
    #[derive(Default)]
    Method, "method" {
        /// The project's own: εADE with restarts, Newton repair and a local SQP search.
        #[default]
        Auto = "auto",
        /// εADE, by Takahama and Sakai.
        Eade = "eade",
        /// CHDE, by Mezura-Montes, Coello Coello and Tun-Morales.
        Chde = "chde",
        /// Diversity DE, as given by Mezura-Montes and Palomeque-Ortiz.
        Dde = "dde",
        /// DDE with self-adapted parameters.
        Adde = "adde",
        /// DDE with parameters drawn once for each run.
        Rdde = "rdde",
        /// DE with a dynamic penalty that grows late, by Fan, Yeh and Chuang.
        Dedp1 = "dedp1",
        /// DE with a dynamic penalty that grows early.
        Dedp2 = "dedp2",
        /// DE with a dynamic penalty that grows evenly.
        Dedp3 = "dedp3",
        /// Archived DE: RADE without its local phase and its discrete trim.
        Ade = "ade",
        /// Robust archived DE, by Huang, Wang and Ma.
        Rade = "rade",
    }
}
