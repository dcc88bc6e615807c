// ESLint's usual rules, for the scripts of a run's page as one text. The tools lie beside the copy of this file that is used.
import js from "@eslint/js";
import globals from "globals";

export default [js.configs.recommended, { languageOptions: { sourceType: "script", globals: globals.browser } }];
