import type { Service } from '../service.ts';

export const recordService: Service = () => () => {};
