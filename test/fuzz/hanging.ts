/** A target that never returns from some inputs. */
import type { Target } from './target.ts';

export const files = /hanging/;

export const parsers: Target['parsers'] = {
  endless: {
    seeds: ['ab'],
    check(bytes) {
      for (let left = bytes.length; left !== 0;) left -= 2;
      return true;
    },
  },
};
