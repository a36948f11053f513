import type { Service } from '../service.ts';

export const lockService: Service = () => () => {};
