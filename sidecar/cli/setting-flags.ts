// A pool's settings as flags, and what a command assumed for those left out.
import type { Command } from "commander";
import {
  conflictIn,
  type GivenSettings,
  learnableNames,
  type SettingName,
  settingNames,
  settingsByName,
  showSetting,
  withGiven,
} from "../config/settings-schema.ts";
import { defaultSettings, type Settings } from "../model/settings.ts";
import { InputError } from "../text/errors.ts";
import { wrap } from "../text/format.ts";
import { flag, flagName } from "./flags.ts";

export type SettingFlags = GivenSettings;

export function addSettingFlags(
  command: Command,
  except: readonly SettingName[] = [],
  defaults: Settings = defaultSettings,
): Command {
  for (const name of settingNames.filter((candidate) => !except.includes(candidate))) {
    const { help, parse } = settingsByName[name];
    const usual = showSetting(name, defaults);
    const option = flag(`${flagName(name)} <value>`, usual ? `${help} (default ${usual})` : help, parse);
    command.addOption(option.helpGroup("Settings:"));
  }
  return command;
}

export function settingsFrom(flags: SettingFlags, defaults: Settings = defaultSettings, isOwnPolicy = false): Settings {
  const settings = withGiven(defaults, flags);
  if (settings.readsPrices) {
    throw new InputError(
      '--server-cost: only "squeeze run" reads the prices for "auto". Give the dollars per server-hour',
    );
  }
  const conflict = conflictIn(settings, isOwnPolicy);
  if (conflict) throw new InputError(`${flagName(conflict.name)}: ${conflict.problem}`);
  return settings;
}

/** For commands that have no live traffic to learn from. */
export function fixedSettingsFrom(flags: SettingFlags, defaults: Settings = defaultSettings): Settings {
  const settings = settingsFrom(flags, defaults);
  const name = learnableNames.find((each) => flags[each] === "auto");
  if (!name) return settings;
  throw new InputError(
    `${flagName(name)}: "auto" needs live traffic. Give a number, such as "squeeze calibrate" finds`,
  );
}

/** Of the settings that matter to a command, those that the user left to us: name → value. */
export function assumed(
  flags: SettingFlags,
  settings: Settings,
  names: readonly SettingName[],
): Record<string, string> {
  const guesses = names.flatMap((name): [string, string][] => {
    const value = flags[name] === undefined ? showSetting(name, settings) : undefined;
    return value === undefined ? [] : [[name, value]];
  });
  return Object.fromEntries(guesses);
}

export function describeAssumed(values: Record<string, string>): string {
  const flags = Object.entries(values).map(([name, value]) => `${flagName(name)} ${value}`);
  return flags.length === 0 ? "" : wrap(["Assumed", ...flags]);
}
